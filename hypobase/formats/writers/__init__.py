"""The formats that layers export to. A new format is one module and one line here."""

from importlib import import_module
from pathlib import Path
from typing import NamedTuple

from hypobase.core.errors import unknown
from hypobase.core.layer import Layer
from hypobase.formats.safe_write import replacing


class Writer(NamedTuple):
    module: str
    """Its ``write(layer, path)`` writes the format."""
    shapes: bool
    """Whether the format holds geometry."""


WRITERS = {
    ".csv": Writer("csv", shapes=False),
    ".gpkg": Writer("geopackage", shapes=True),
    ".nc": Writer("netcdf", shapes=False),
    ".tif": Writer("geotiff", shapes=False),
    ".tiff": Writer("geotiff", shapes=False),
    ".vti": Writer("vtk", shapes=False),
    ".vtk": Writer("vtk", shapes=False),
}


def writer_for(path: Path) -> Writer:
    if (suffix := path.suffix.lower()) not in WRITERS:
        raise unknown("file extension", suffix, WRITERS)
    return WRITERS[suffix]


def write_layer(layer: Layer, path: Path) -> None:
    module = import_module(f"{__name__}.{writer_for(path).module}")
    with replacing(path) as scratch:
        module.write(layer, scratch)
