"""Views of stress. Azimuths and strikes are degrees from true north."""

from hypobase.db.views.tectonics import axis_columns, plane_columns
from hypobase.db.views.view import EVENT_ID, Column, View, geographic, geom, key, latest, run_id


def _value(name: str, comment: str) -> Column:
    return Column(name, f"s.{name}", comment)


STRESS_RESULTS = View(
    "stress_results",
    "The stress in each group of mechanisms, or the reason why there is none",
    (
        key("s.id"),
        _value("region", "all, an imported region, a cell, or a range of depth or time"),
        _value("mechanisms", "The mechanisms in the group, or its events with polarities"),
        *(
            column
            for i in "123"
            for column in axis_columns("s", f"s{i}", f"σ{i} (σ1 is the most compressive)")
        ),
        _value("shape_ratio", "R = (σ1 − σ2) / (σ1 − σ3)"),
        _value("friction", "As found or set, and weakly resolved; NULL where it was only assumed"),
        _value("shmax_azimuth", "The greatest horizontal compression, in degrees from true north"),
        _value("regime", "NF, NS, SS, TS, TF or unknown (Zoback 1992)"),
        *(
            _value(f"s{i}_error_deg", f"90% of the resampled σ{i} axes lie within this angle")
            for i in "123"
        ),
        _value("shape_ratio_low", "The resamplings' 5th percentile"),
        _value("shape_ratio_high", "The resamplings' 95th percentile"),
        _value("shmax_error_deg", "90% of the resampled SHmax lie within this angle"),
        *(
            _value(
                f"s{i}_noise_deg", f"90% of the noise realisations' σ{i} axes lie within this angle"
            )
            for i in "123"
        ),
        _value("shape_ratio_noise_low", "The noise realisations' 5th percentile"),
        _value("shape_ratio_noise_high", "The noise realisations' 95th percentile"),
        _value(
            "mean_misfit_deg",
            "Mean angle between slip and shear stress; above 40°, the stress is not uniform",
        ),
        _value("mean_instability", "Of the chosen planes"),
        *(
            _value(
                f"optimal{i}_{angle}",
                f"{angle.title()} of optimally oriented fault {i}, in degrees",
            )
            for i in "12"
            for angle in ("strike", "dip", "rake")
        ),
        _value("reason", "Why the group has no result"),
        *geographic("s"),
        run_id("s"),
        geom("s", "The middle of its mechanisms"),
        _value("method", "polarities, iterative or michael"),
        _value("unresolved", "Those of s1, s2, s3, shape_ratio and shmax that the data leave open"),
        _value("caveat", "What to know before using the result"),
        _value("wrong_share", "The share of wrong polarities, where it was fitted"),
    ),
    "@stress s WHERE {current}",
    latest("s", "stress"),
    "s.run_id",
    "Point",
)

STRESS_PLANES = View(
    "stress_planes",
    "Each mechanism's fault plane, as chosen under the stress of each group that it is in",
    (
        key("p.id"),
        Column("region", "p.region", "The group, as in stress_results"),
        Column("mechanism_id", "p.mechanism", "The id in mechanisms"),
        EVENT_ID._replace(sql="m.event_id"),
        Column("plane", "p.plane", "The nodal plane, 1 or 2, that is nearer to failure"),
        *(
            c._replace(sql=f"CASE p.plane WHEN 1 THEN {c.sql} ELSE {c.sql}2 END")
            for c in plane_columns("m", "", "that plane")
        ),
        Column(
            "instability",
            "p.instability",
            "From 0 for the most stable orientation to 1 for the first to fail",
        ),
        Column("misfit_deg", "p.misfit", "Angle between its slip and its shear stress"),
        run_id("p"),
    ),
    "@stress_plane p JOIN @mechanism m ON m.id = p.mechanism WHERE {current}",
    latest("p", "stress"),
    "p.run_id",
)
