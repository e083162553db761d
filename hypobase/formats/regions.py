"""Polygons from a GIS vector file: GeoPackage, Shapefile, GeoJSON, KML and the like."""

import numpy as np

from hypobase.core.regions import Regions
from hypobase.core.words import count
from hypobase.formats.source import Rows, Source
from hypobase.formats.vectors import vector_layers

_NAMES = ("name", "region", "nama", "wilayah", "label", "title", "id")


def read(source: Source) -> list[Rows]:
    """Features of one name form one region. A feature's number stands for its line."""
    import shapely

    parts: dict[str, list[shapely.Geometry]] = {}
    first: dict[str, int] = {}
    others = 0
    for number, (name, shape) in enumerate(_features(source), 1):
        polygons = [
            p
            for p in shapely.get_parts(shapely.get_parts(shape))
            if p.geom_type == "Polygon" and not p.is_empty
        ]
        others += not polygons
        for polygon in polygons:
            if not polygon.is_valid:
                raise source.error(
                    None,
                    f"feature {number} ({name}) is not a valid polygon: "
                    f"{shapely.is_valid_reason(polygon)}.",
                )
            first.setdefault(name, number)
            parts.setdefault(name, []).append(polygon)
    if not parts:
        raise source.error(None, "the file holds no polygon.")
    if "all" in parts:
        raise source.error(
            None, "'all' stands for every event, and cannot name a region. Rename it."
        )
    if others:
        source.warn(f"passed over {count(others, 'feature')} with no polygon.")
    shapes = [
        shapely.multipolygons(shapely.get_parts(shapely.union_all(polygons)))
        for polygons in parts.values()
    ]
    return [
        Rows(
            Regions(np.array(list(parts), object), np.array(shapes, object)),
            np.array(list(first.values())),
        )
    ]


def _features(source: Source) -> list[tuple[str, object]]:
    features: list[tuple[str, object]] = []
    for layer in vector_layers(source, flat=True):
        fields = {field.lower(): column for field, column in layer.fields.items()}
        wanted = source.options.columns.get("name", "").lower()
        if wanted and wanted not in fields:
            raise source.error(
                None, f"--columns names '{wanted}', which is not among: {', '.join(fields)}."
            )
        size = len(layer.shapes)
        names = next((fields[own] for own in (wanted, *_NAMES) if own in fields), [None] * size)
        for number, (name, shape) in enumerate(zip(names, layer.shapes, strict=True), 1):
            unnamed = layer.name if size == 1 else f"{layer.name}-{number}"
            named = name is not None and name == name and name != ""
            features.append((str(name).strip() if named else unnamed, shape))
    return features
