"""GeoPackage, with Z and the project's CRS."""

from pathlib import Path

import pyarrow as pa
import pyogrio
import shapely

from hypobase.core.layer import Layer


def write(layer: Layer, path: Path) -> None:
    table = pa.Table.from_pandas(layer.table, preserve_index=False)
    placed = layer.shape_type is not None
    if placed:
        table = table.append_column(
            "geom", pa.array(shapely.to_wkb(layer.shapes, flavor="iso"), pa.binary())
        )
    pyogrio.write_arrow(
        table,
        path,
        layer=layer.name,
        driver="GPKG",
        geometry_name="geom" if placed else None,
        geometry_type=f"{layer.shape_type}{' Z' * layer.has_z}" if placed else None,
        crs=str(layer.frame) if placed and layer.frame else None,
        # GDAL before 3.7, and so many a QGIS in use, warns of version 1.4.
        dataset_options={"VERSION": "1.3"},
    )
