"""The formats that layers export to. A new format is one module and one line here."""

from collections.abc import Iterable, Mapping
from importlib import import_module
from pathlib import Path
from typing import Literal, NamedTuple

from hypobase.core.errors import unknown
from hypobase.core.layer import Layer
from hypobase.core.safe_write import replacing
from hypobase.core.velocity_grid import VelocityGrid


class Writer(NamedTuple):
    module: str
    """Its ``write(layer, path)`` writes the format, and any ``write_all`` several layers."""
    shapes: bool = False
    """Whether the format holds geometry."""
    crs: Literal["any", "degrees", "own"] = "any"
    """``own`` for a grid, which is regular in the project's CRS alone."""
    layers: Mapping[str, tuple[str, ...]] | None = None
    """The layers that it can hold, each with those that it takes along. None for any."""
    several: bool = False


class ModelWriter(NamedTuple):
    module: str
    """Its ``write_model(grid, path)`` writes the format."""
    cubes: bool = False
    """Whether the format needs cells that are equal cubes."""


_GRID: dict[str, tuple[str, ...]] = {"voxels": ()}
_MODEL: dict[str, tuple[str, ...]] = {"velocity": ()}
_QUAKEML = Writer(
    "quakeml", crs="degrees", layers={"events": ("picks", "mechanisms"), "mechanisms": ()}
)
_PSMECA = Writer("psmeca", crs="degrees", layers={"events": ("mechanisms",), "mechanisms": ()})
_TIMES = Writer("hypodd", crs="degrees", layers={"differential_times": ("numbers",)})
WRITERS = {
    ".csv": Writer("csv"),
    ".xlsx": Writer("excel", several=True),
    ".gpkg": Writer("geopackage", shapes=True, several=True),
    ".geojson": Writer("geojson", shapes=True, crs="degrees"),
    ".shp": Writer("shapefile", shapes=True),
    ".kml": Writer("kml", shapes=True, crs="degrees"),
    ".vtk": Writer("vtk", shapes=True),
    ".vtp": Writer("vtk", shapes=True),
    ".vti": Writer("vtk", crs="own", layers=_GRID | _MODEL),
    ".vtr": Writer("vtk", crs="own", layers=_MODEL),
    ".nc": Writer("netcdf", crs="own", layers=_GRID | _MODEL),
    ".hdr": Writer("nonlinloc", crs="own", layers=_MODEL),
    ".tif": Writer("geotiff", crs="own", layers=_GRID),
    ".tiff": Writer("geotiff", crs="own", layers=_GRID),
    **dict.fromkeys((".xml", ".qml", ".quakeml"), _QUAKEML),
    **dict.fromkeys((".psmeca", ".meca"), _PSMECA),
    ".pha": Writer("hypodd", crs="degrees", layers={"events": ("picks", "numbers")}),
    ".dat": Writer("hypodd", crs="degrees", layers={"events": ("numbers",), "stations": ()}),
    ".reloc": Writer("hypodd", crs="degrees", layers={"events": ("numbers",)}),
    **dict.fromkeys((".cc", ".ct"), _TIMES),
}
MODEL_WRITERS = {
    ".nc": ModelWriter("netcdf"),
    ".vtk": ModelWriter("vtk"),
    ".vtr": ModelWriter("vtk"),
    ".vti": ModelWriter("vtk", cubes=True),
    ".hdr": ModelWriter("nonlinloc", cubes=True),
}
"""The formats that hold a velocity model as a grid."""


def writer_for(path: Path) -> Writer:
    if (suffix := path.suffix.lower()) not in WRITERS:
        raise unknown("file extension", suffix, WRITERS)
    return WRITERS[suffix]


def leading_path(path: Path) -> Path:
    """The file that an export to a path makes: that one, unless the format names its own."""
    if path.suffix.lower() != ".hdr":
        return path
    from hypobase.formats.writers.nonlinloc import header_of

    return header_of(path, "P")


def write_model(grid: VelocityGrid, path: Path) -> None:
    module = MODEL_WRITERS[path.suffix.lower()].module
    with replacing(leading_path(path)) as scratch:
        import_module(f"{__name__}.{module}").write_model(grid, scratch)


def write_layer(layer: Layer, path: Path) -> None:
    with replacing(path) as scratch:
        import_module(f"{__name__}.{writer_for(path).module}").write(layer, scratch)


def write_layers(layers: Iterable[Layer], path: Path) -> None:
    with replacing(path) as scratch:
        import_module(f"{__name__}.{writer_for(path).module}").write_all(layers, scratch)
