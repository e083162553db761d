"""Save and load velocity models, station corrections, and what is known of their errors."""

import io
from collections.abc import Mapping
from typing import Any

import numpy as np
import sqlalchemy as sa

from hypobase.core.hypocenters import ModelErrors
from hypobase.core.reservoir import Tomogram
from hypobase.core.stations import Stations
from hypobase.core.table import Array, Floats, Integers, rows_of
from hypobase.core.velocity import VelocityModel
from hypobase.core.velocity_grid import Interfaces, Model, VelocityGrid
from hypobase.db import bulk, schema, tables
from hypobase.db.tables import SCHEMA

_AXES = ("easting", "northing", "elevation")


def save_model(connection: sa.Connection, run: int, model: Model) -> None:
    """An imported grid also gives the view ``velocity`` its mean layers."""
    if isinstance(model, VelocityGrid):
        connection.execute(tables.velocity_grid.insert().values(run_id=run, **_grid_row(model)))
        if model.fitted:
            return
        model = model.mean_layers()
    bulk.copy_in(connection, tables.layer, {"run_id": run, **model.columns()})


def _grid_row(model: VelocityGrid) -> dict[str, Any]:
    row: dict[str, Any] = dict(zip(_AXES, (axis.tolist() for axis in model.axes), strict=True))
    row["vp"] = model.vp.astype("<f4").tobytes()
    row["vs"] = model.vs.astype("<f4").tobytes()
    row["fitted"] = model.fitted
    if model.interfaces:
        layers, row["interface_share"] = model.interfaces
        row["layers"] = np.array([layers.top, layers.vp, layers.vs]).tolist()
    return row


def load_model(connection: sa.Connection, run: int) -> Model | None:
    """The model that a run imported or fitted, if it did either."""
    own = tables.velocity_grid.select().where(tables.velocity_grid.c.run_id == run)
    stored, frame = connection.execute(own).mappings().first(), schema.frame_of(connection)
    if stored and frame:
        easting, northing, elevation = (np.array(stored[axis]) for axis in _AXES)
        shape = (len(easting), len(northing), len(elevation))
        vp, vs = (
            np.frombuffer(stored[name], "<f4").reshape(shape).astype(float) for name in ("vp", "vs")
        )
        interfaces = None
        if stored["layers"]:
            layers = VelocityModel(*np.array(stored["layers"]))
            interfaces = Interfaces(layers, stored["interface_share"])
        axes = (easting, northing, elevation)
        return VelocityGrid(frame, axes, vp, vs, stored["fitted"], interfaces)
    query = f"SELECT top, vp, vs FROM {SCHEMA}.layer WHERE run_id = %(run)s ORDER BY top DESC"
    return VelocityModel(**bulk.arrays(connection, query, run=run)) or None


def save_tomogram(connection: sa.Connection, run: int, image: Tomogram) -> None:
    _save_arrays(connection, tables.tomogram, run, vars(image))


def load_tomogram(connection: sa.Connection, run: int) -> Tomogram:
    return Tomogram(**_load_arrays(connection, tables.tomogram, run))


def save_model_errors(connection: sa.Connection, run: int, errors: ModelErrors) -> None:
    arrays = {"points": errors.points, "shifts": errors.shifts.astype(np.float32)}
    _save_arrays(
        connection, tables.model_error, run, arrays | {"noise_factor": errors.noise_factor}
    )


def load_model_errors(connection: sa.Connection, run: int) -> ModelErrors | None:
    arrays = _load_arrays(connection, tables.model_error, run)
    if not arrays:
        return None
    noise_factor = float(arrays["noise_factor"])
    return ModelErrors(arrays["points"], arrays["shifts"].astype(float), noise_factor)


def _save_arrays(
    connection: sa.Connection, table: sa.Table, run: int, arrays: Mapping[str, Any]
) -> None:
    np.savez(archive := io.BytesIO(), **arrays)
    connection.execute(table.insert().values(run_id=run, arrays=archive.getvalue()))


def _load_arrays(connection: sa.Connection, table: sa.Table, run: int) -> dict[str, Array]:
    archive = connection.scalar(sa.select(table.c.arrays).where(table.c.run_id == run))
    return dict(np.load(io.BytesIO(archive), allow_pickle=False)) if archive else {}


def save_corrections(
    connection: sa.Connection, run: int, corrections: Floats, picks: Integers
) -> None:
    """Both arrays are (sensors, 2), for the sensors that ``load_stations`` gives."""
    sensor, phase = np.nonzero(np.isfinite(corrections))
    columns = {
        "station": _station_keys(connection)[sensor],
        "phase": phase,
        "correction": corrections[sensor, phase],
        "picks": picks[sensor, phase],
    }
    bulk.copy_in(connection, tables.station_correction, {"run_id": run, **columns})


def load_corrections(connection: sa.Connection, run: int, stations: Stations) -> Floats | None:
    query = (
        f"SELECT station, phase, correction FROM {SCHEMA}.station_correction WHERE run_id = %(run)s"
    )
    stored = bulk.arrays(connection, query, run=run)
    if len(stored["station"]) == 0:
        return None
    sensor, corrections = (
        rows_of(_station_keys(connection), stored["station"]),
        np.full((len(stations), 2), np.nan),
    )
    corrections[sensor[sensor >= 0], stored["phase"][sensor >= 0]] = stored["correction"][
        sensor >= 0
    ]
    return corrections


def last_with_corrections(connection: sa.Connection, runs: list[int]) -> int | None:
    number = tables.station_correction.c.run_id
    return connection.scalar(sa.select(sa.func.max(number)).where(number.in_(runs)))


def _station_keys(connection: sa.Connection) -> Integers:
    return bulk.arrays(
        connection, f"SELECT id FROM {SCHEMA}.station WHERE retired_by IS NULL ORDER BY id"
    )["id"]
