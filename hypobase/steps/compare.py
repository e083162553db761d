"""``compare``: two runs' positions side by side. It stores nothing."""

import numpy as np
import pandas as pd
import sqlalchemy as sa

from hypobase.core.errors import HypobaseError, MissingDataError
from hypobase.core.hypocenters import Comparison, Hypocenters, Residuals
from hypobase.core.picks import Arrivals
from hypobase.db import inputs, locations, picks, runs
from hypobase.processing.location.comparison import compare
from hypobase.processing.location.locator import Locator
from hypobase.steps.job import Job

_PRODUCTS = {"catalogue": "import events", "events": "import events"}


def compare_runs(
    connection: sa.Connection, first: int | str, second: int | str
) -> tuple[Comparison, list[str]]:
    """The comparison, and a label for each run. A run is a number, or a step for its last run."""
    job = Job(connection, runs.Run(0, "compare", ""))
    chosen = [_run(connection, name) for name in (first, second)]
    positions = [locations.load_hypocenters(connection, run=run.id)[0] for run in chosen]
    for run, at in zip(chosen, positions, strict=True):
        if len(at) == 0:
            raise HypobaseError(
                f"Run {run.id} ({run.step}) placed no events. List the runs with: hypobase runs"
            )
    if not np.isin(positions[0].event, positions[1].event).any():
        raise HypobaseError(f"Runs {chosen[0].id} and {chosen[1].id} have no event in common.")
    arrivals = job.usable(picks.load_picks(connection), inputs.load_stations(connection))
    old, new = (
        _residuals(job, run, at, arrivals) for run, at in zip(chosen, positions, strict=True)
    )
    labels = [
        f"run {run.id} ({'catalogue' if run.step == 'import' else run.method})" for run in chosen
    ]
    return compare(positions[0], positions[1], arrivals, old, new), labels


def _run(connection: sa.Connection, name: int | str) -> runs.Run:
    if str(name).isdecimal():
        return runs.with_results(connection, int(name))
    if found := runs.providing(connection, _PRODUCTS.get(str(name), str(name))):
        return found[-1]
    raise HypobaseError(
        f"'{name}' is neither a run's number, nor catalogue, nor a step that has run."
    )


def _residuals(job: Job, run: runs.Run, at: Hypocenters, arrivals: Arrivals) -> Residuals:
    """As stored; for a catalogue, which has none, in the imported model."""
    stored = locations.load_residuals(job.connection, run.id)
    if run.step != "import" or len(own := arrivals.of(at.event)) == 0:
        return stored
    try:
        locator = Locator(job.network())
    except MissingDataError:
        return stored
    return locator.judge(at, own, locator.noise_at(at, own)).residuals


def event_table(connection: sa.Connection, found: Comparison) -> pd.DataFrame:
    east, north, up = found.shift.T
    columns = {
        "event_id": inputs.event_names(connection, found.after.event),
        "shift_m": np.linalg.norm(found.shift, axis=1),
        "horizontal_m": np.hypot(east, north),
        "azimuth_deg": found.azimuth,
        "east_m": east,
        "north_m": north,
        "up_m": up,
        "rms_before_s": found.rms_before,
        "rms_after_s": found.rms_after,
        "picks": found.picks,
    }
    return pd.DataFrame(columns)


def summary(table: pd.DataFrame) -> pd.DataFrame:
    """The median, mean and spread of each quantity of an event table."""
    values = table.drop(columns=["event_id", "azimuth_deg", "picks"]).dropna(axis=1, how="all")
    columns = {
        "median": values.median(),
        "mean": values.mean(),
        "p10": values.quantile(0.1),
        "p90": values.quantile(0.9),
    }
    result = pd.DataFrame(columns)
    result.loc["azimuth_deg", "mean"] = (
        np.degrees(np.arctan2(values["east_m"].mean(), values["north_m"].mean())) % 360
    )
    rounded = result.apply(lambda row: row.round(4 if row.name.endswith("_s") else 1) + 0.0, axis=1)
    return rounded.rename_axis("quantity").reset_index()
