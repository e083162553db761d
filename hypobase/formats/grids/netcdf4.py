"""NetCDF-4, which xarray cannot open with the libraries that are installed. GDAL and VTK can."""

import warnings
from contextlib import suppress

import numpy as np
import rasterio
import xarray as xr

from hypobase.core.table import Array
from hypobase.formats.grids.nodes import check_size
from hypobase.formats.source import Source

CURE = "Convert it with: nccopy -k 64-bit-offset OLD.nc NEW.nc"
_PACKING = ("_FillValue", "missing_value", "scale_factor", "add_offset")


def dimensions(source: Source) -> dict[str, tuple[str, ...]]:
    """The names of each variable's dimensions, which GDAL does not tell."""
    from vtkmodules.vtkIONetCDF import vtkNetCDFReader

    reader = vtkNetCDFReader()
    reader.AddObserver("ErrorEvent", lambda *_: None)  # type: ignore[arg-type]
    reader.SetFileName(str(source.path.resolve()))
    if not reader.UpdateMetaData():
        raise source.error(None, f"it cannot be read as NetCDF-4. Is it cut short? {CURE}")
    listed = reader.GetVariableDimensions()
    return {
        reader.GetVariableArrayName(i): tuple(listed.GetValue(i).strip("()").split(", "))
        for i in range(reader.GetNumberOfVariableArrays())
    }


def dataset(source: Source, variables: dict[str, tuple[str, ...]]) -> xr.Dataset:
    """Some variables, by their dimensions, and the CRS that they name."""
    found: dict[str, xr.Variable] = {}
    try:
        # Without the setting, GDAL turns rows over to put north at the top.
        with warnings.catch_warnings(action="ignore"), rasterio.Env(GDAL_NETCDF_BOTTOMUP="NO"):
            for name, along in variables.items():
                with rasterio.open(f'NETCDF:"{source.path.resolve()}":{name}') as raster:
                    shape = (raster.count, *raster.shape)
                    if len(along) == 3:
                        check_size(source, shape)
                    own = _attributes(raster.tags(), name)
                    values = _unpacked(raster, own).reshape(shape[-len(along) :])
                    found[name] = xr.Variable(along, values, own)
                    if mapping := own.get("grid_mapping"):
                        crs = _attributes(raster.tags(), str(mapping))
                        found[str(mapping)] = xr.Variable((), 0, crs)
    except rasterio.errors.RasterioError as error:
        raise source.error(None, f"GDAL cannot read it ({error}). {CURE}") from None
    return xr.Dataset(found)


def _unpacked(raster: rasterio.DatasetReader, attributes: dict[str, object]) -> Array:
    values = raster.read(masked=True).astype(float).filled(np.nan)
    packing = {name: attributes.pop(name, None) for name in _PACKING}
    if isinstance(missing := packing["missing_value"], float):
        values[np.isclose(values, missing)] = np.nan
    return values * raster.scales[0] + raster.offsets[0]


def _attributes(tags: dict[str, str], variable: str) -> dict[str, object]:
    """GDAL gives each as text, named ``variable#attribute``, with a list in braces."""
    found: dict[str, object] = {}
    for key, text in tags.items():
        owner, _, name = key.partition("#")
        if owner == variable:
            found[name] = text
            with suppress(ValueError):
                numbers = [float(word) for word in text.strip("{}").split(",")]
                found[name] = numbers if len(numbers) > 1 else numbers[0]
    return found
