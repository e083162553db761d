"""The files that the paths of an import stand for."""

import os
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path

from hypobase.core.errors import HypobaseError
from hypobase.formats import archives, earth_models
from hypobase.formats.readers import model_files
from hypobase.formats.source import Source

_SHAPEFILE_PARTS = (".shx", ".dbf", ".prj", ".cpg", ".qix", ".qmd", ".sbn", ".sbx")


def is_note(path: Path) -> bool:
    """Whether its name says that it describes the other files, and holds no data."""
    return path.stem.lower() in ("readme", "license", "licence")


def listed(paths: Sequence[Path], deep: bool) -> list[Path]:
    """A folder stands for the files in it, and a built-in model's name for its file."""
    found = []
    for path in paths:
        if str(path).lower() in earth_models.NAMES and not path.exists():
            path = earth_models.path_of(str(path))
        inside = [] if path.is_dir() else [path]
        for folder, folders, names in os.walk(path, followlinks=True):
            folders[:] = sorted(name for name in folders if deep and name[0] != ".")
            inside += [Path(folder, name) for name in sorted(names) if name[0] != "."]
        if not inside:
            raise HypobaseError(f"{path}: the folder holds no file.")
        found += inside
    return list(dict.fromkeys(found))


def leading(kind: str, paths: list[Path]) -> list[Path]:
    """Without the files that another of them brings along."""
    if kind == "velocity":
        return model_files(paths)
    shapes = {path.with_suffix("") for path in paths if path.suffix.lower() == ".shp"}
    return [
        path
        for path in paths
        if not (path.suffix.lower() in _SHAPEFILE_PARTS and path.with_suffix("") in shapes)
    ]


@contextmanager
def contents(kind: str, path: Path) -> Iterator[list[tuple[Path, Path]]]:
    """The file itself, or those in an archive: where each lies, and its name in messages."""
    source = Source(path)
    if not archives.is_archive(source) or (kind == "regions" and _gdal_opens(path)):
        yield [(path, path)]
        return
    with archives.unpacked(source) as members:
        shown = dict(members)
        yield [(own, shown.get(own, own)) for own in leading(kind, list(shown))]


def _gdal_opens(path: Path) -> bool:
    """GDAL finds the layers of a zip or a KMZ by itself."""
    return path.suffix.lower() in (".zip", ".kmz")
