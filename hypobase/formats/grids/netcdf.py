"""A 3-D model in NetCDF, by the CF conventions or those of the IRIS Earth Model Collaboration."""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import TYPE_CHECKING

import numpy as np

from hypobase.core.table import Floats
from hypobase.formats.grids import planes, quantities
from hypobase.formats.grids.nodes import Nodes, check_size, crs_plane, node_rows, stated_plane
from hypobase.formats.source import Rows, Source
from hypobase.formats.tables.vocabulary import DEPTH, POSITION, meaning
from hypobase.formats.units import LENGTHS

if TYPE_CHECKING:
    import xarray as xr

_CLASSIC, _NEWER = (b"CDF\x01", b"CDF\x02"), (b"CDF\x05", b"\x89HDF")
_AXES = {
    **POSITION,
    "easting": f"{POSITION['easting']} projectionxcoordinate",
    "northing": f"{POSITION['northing']} projectionycoordinate",
    "depth": DEPTH,
}
_BY_ATTRIBUTE = {
    ("units", "degrees_east"): "longitude",
    ("units", "degrees_north"): "latitude",
    ("positive", "up"): "elevation",
    ("positive", "down"): "depth",
}


def recognise(source: Source) -> bool:
    return source.first_bytes.startswith(_CLASSIC + _NEWER)


def read(source: Source) -> list[Rows]:
    quantities.check_fields(source, _AXES)
    with _opened(source) as (data, names):
        check_size(source, data[names["vp"]].shape)
        dimensions = [str(own) for own in data[names["vp"]].dims]
        axes = _axis_names(source, data, dimensions)
        vertical = "elevation" if "elevation" in axes else "depth"
        if vertical not in axes:
            cause = (
                f"none of {', '.join(dimensions)} is known to be a depth or an elevation. Name it "
                "with --columns depth=NAME or --columns elevation=NAME."
            )
            raise source.error(None, cause)
        level = _lengths(source, data, vertical, axes[vertical])
        if vertical == "depth":
            level = source.options.depth_datum_m - level
        across = [own for own in dimensions if own != axes[vertical]]
        plane, x, y, order, column = _plan(source, data, names["vp"], axes, across)
        values = {}
        for field, name in names.items():
            if set(data[name].dims) != set(dimensions):
                raise source.error(None, f"'{name}' and '{names['vp']}' have different nodes.")
            cube = data[name].load().transpose(*order, axes[vertical]).to_numpy().astype(float)
            values[field] = cube.reshape(-1, len(level))[column]
        units = {field: str(data[name].attrs.get("units", "")) for field, name in names.items()}
    vp, vs = quantities.speeds(source, names, values, units)
    return [node_rows(source, Nodes(plane, (x, y, level), vp, vs))]


@contextmanager
def _opened(source: Source) -> Iterator[tuple["xr.Dataset", dict[str, str]]]:
    """The file's variables, and the names of those that hold its velocities."""
    import xarray as xr

    if source.first_bytes.startswith(_NEWER):
        from hypobase.formats.grids import netcdf4

        shapes = netcdf4.dimensions(source)
        names = quantities.speed_names(source, (n for n, own in shapes.items() if len(own) == 3))
        wanted = {
            name: along
            for name, along in shapes.items()
            if name in names.values() or (len(along) < 3 and set(along) < set(shapes[names["vp"]]))
        }
        yield netcdf4.dataset(source, wanted), names
        return
    try:
        data = xr.open_dataset(
            source.path, engine="scipy", decode_times=False, decode_timedelta=False
        )
    except (ValueError, TypeError, IndexError, KeyError, OSError):
        raise source.error(None, "it cannot be read as NetCDF. Is it cut short?") from None
    with data:
        solid = (str(name) for name, own in data.variables.items() if own.ndim == 3)
        yield data, quantities.speed_names(source, solid)


def _axis_names(source: Source, data: "xr.Dataset", dimensions: list[str]) -> dict[str, str]:
    """For each field, the variable that gives a dimension's coordinates."""
    dimensions = [own for own in dimensions if own in data.variables]
    given = quantities.given(source, dimensions, _AXES)
    found = {}
    for name in (own for own in dimensions if own not in given.values()):
        stated = {key: str(value).lower() for key, value in data[name].attrs.items()}
        fields = [field for (key, text), field in _BY_ATTRIBUTE.items() if stated.get(key) == text]
        for text in (stated.get("standard_name", ""), name):
            fields += (meaning(text, _AXES) or ())[:1]
        if fields:
            found[fields[0]] = name
    return found | given


def _lengths(source: Source, data: "xr.Dataset", field: str, name: str) -> Floats:
    in_name = meaning(name, _AXES)
    unit = str(data[name].attrs.get("units", "")) or (in_name and in_name[2]) or ""
    return _decimal(data[name]) * quantities.scale_of(source, field, name, unit, LENGTHS)


def _decimal(variable: "xr.DataArray") -> Floats:
    """Coordinates as they were typed: 0.1 in single precision is not 0.10000000149."""
    values = variable.to_numpy()
    return (values.astype(str) if values.dtype == np.float32 else values).astype(float)


def _plan(
    source: Source, data: "xr.Dataset", vp: str, axes: dict[str, str], across: list[str]
) -> tuple[planes.Plane, Floats, Floats, list[str], np.ndarray]:
    """The plane, x and y; the two dimensions in order; and which of their columns each node is."""
    mapping = data.variables.get(data[vp].attrs.get("grid_mapping", ""))
    flat = [str(name) for name, own in data.variables.items() if set(own.dims) == set(across)]
    maps = {found[0]: name for name in flat if (found := meaning(name, POSITION))}
    if "longitude" in axes and "latitude" in axes:
        order = [axes["longitude"], axes["latitude"]]
        x, y = (_decimal(data[name]) for name in order)
        x = np.unwrap(x, period=360) if np.abs(x).max() <= 360 else x
        plane = planes.geographic(float(x.mean()))
    elif "longitude" in maps and "latitude" in maps and mapping is None:
        from hypobase.formats.grids.lattice import find_lattice

        east, north = (
            _decimal(data[maps[f]].transpose(*across)) for f in ("longitude", "latitude")
        )
        lattice = find_lattice(source, east.ravel(), north.ravel())
        column = np.empty((len(lattice.x), len(lattice.y)), np.int64)
        column[lattice.index] = np.arange(column.size)
        return lattice.plane, lattice.x, lattice.y, across, column
    elif "easting" in axes and "northing" in axes:
        order = [axes["easting"], axes["northing"]]
        x, y = (_lengths(source, data, field, axes[field]) for field in ("easting", "northing"))
        plane = stated_plane(source, x, y) if mapping is None else crs_plane(source, mapping.attrs)
    else:
        cause = (
            f"{' and '.join(across)} are not known to be longitude and latitude, or easting and "
            "northing. Name them, as in --columns longitude=NAME,latitude=NAME."
        )
        raise source.error(None, cause)
    return plane, x, y, order, np.arange(len(x) * len(y)).reshape(len(x), len(y))
