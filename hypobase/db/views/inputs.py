"""Views of what was imported."""

from hypobase.db.views.view import (
    CURRENT_POSITION,
    EVENT_ID,
    Column,
    View,
    geographic,
    geom,
    key,
    projected,
    run_id,
)

STATIONS = View(
    "stations",
    "One row a sensor. A station that was moved has a row for each period in service",
    (
        key("s.id"),
        Column("station", "s.code", "The station's name"),
        *geographic("s"),
        *projected("s"),
        Column("start_time", "s.start_time", "When it went into service; NULL for always"),
        Column("end_time", "s.end_time", "When it went out of service; NULL for never"),
        geom("s", "The sensor, at sea level if its elevation is not known"),
    ),
    "@station s WHERE {current}",
    "s.retired_by IS NULL",
    shape="Point",
)

PICKS = View(
    "picks",
    "Every pick, with its residual at its event's current position",
    (
        key("p.id"),
        EVENT_ID,
        Column("station", "p.station", "The station's name"),
        Column("phase", "p.phase", "P, S, or another phase as imported"),
        Column("time", "p.time", "Arrival time"),
        Column("uncertainty_s", "p.uncertainty", "Stated standard error in seconds"),
        Column("weight", "p.weight", "Imported weight; a pick of weight 0 is not used"),
        Column("polarity", "p.polarity", "First motion: up or down"),
        Column("onset", "p.onset", "impulsive, emergent or questionable"),
        Column("snr", "p.snr", "The RMS amplitude just after it over that before it"),
        Column(
            "picker",
            "coalesce(p.picker, 'analyst')",
            "analyst, hypobase, another program, or automatic",
        ),
        Column("in_use", "NOT p.standby", "False while its event uses another picker's picks"),
        Column("residual_s", "r.residual", "Observed minus predicted, in seconds"),
        Column("robust_weight", "r.weight", "From 1 for a pick that fits to 0 for a gross error"),
        geom("s", "The sensor"),
    ),
    "@pick p JOIN @event e ON e.id = p.event "
    "LEFT JOIN @hypocenter h ON h.event = p.event AND {current} "
    "LEFT JOIN @residual r ON r.run_id = h.run_id AND r.pick = p.id "
    "LEFT JOIN @station s ON s.code = p.station AND s.retired_by IS NULL "
    "AND coalesce(p.time >= s.start_time, true) AND coalesce(p.time < s.end_time, true) "
    "WHERE p.retired_by IS NULL",
    CURRENT_POSITION,
    "h.run_id",
    "Point",
)

VELOCITY = View(
    "velocity",
    "The layers of the last model that was imported or fitted. The first extends upward and the "
    "last downward",
    (
        key("l.id"),
        Column("depth_km", "0 - l.top / 1000", "The layer's top, in kilometres below sea level"),
        Column("vp_km_s", "l.vp / 1000", "P velocity in km/s"),
        Column("vs_km_s", "l.vs / 1000", "S velocity in km/s; NULL in a model that gives Vp alone"),
        run_id("l"),
    ),
    "@layer l WHERE {current}",
    "l.run_id = (SELECT max(run_id) FROM @layer JOIN @run r ON r.id = run_id WHERE removed_by IS "
    "NULL)",
    "l.run_id",
)

REGIONS = View(
    "regions",
    "The named areas that a step can be limited to",
    (
        key("g.id"),
        Column("name", "g.name", "The name that --region takes"),
        Column("area_km2", "ST_Area(g.geom::geography) / 1e6", "On the ellipsoid"),
        Column("geom", "g.geom", "The area, in WGS 84 degrees"),
    ),
    "@region g WHERE {current}",
    "g.retired_by IS NULL",
    shape="MultiPolygon",
    geographic=True,
)
