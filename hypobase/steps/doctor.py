"""``doctor``: try what Hypobase needs beyond its Python packages, and say how to get the rest."""

import subprocess
import sys
import tempfile
from collections.abc import Callable
from importlib.util import find_spec
from pathlib import Path
from typing import NamedTuple

from hypobase.core.errors import HypobaseError
from hypobase.db import binaries
from hypobase.db.database import Database


class Finding(NamedTuple):
    part: str
    state: str
    needed_for: str
    remark: str


def examine(url: str | None) -> list[Finding]:
    """``url`` is that of a server to use in place of a project's own."""
    findings = []
    trials: dict[tuple[str, str], Callable[[Path], str]] = {
        ("PostGIS", "projects"): lambda folder: _postgis(folder, url),
        ("GMT", "maps"): _gmt,
        ("OpenGL", "map scene"): _opengl,
        ("Dask", "--scheduler"): lambda _: _installed("distributed"),
        ("SeisBench", "pick --method seisbench"): lambda _: _installed("seisbench"),
        ("GeoPandas", "to_geopandas"): lambda _: _installed("geopandas"),
    }
    for (part, use), trial in trials.items():
        with tempfile.TemporaryDirectory() as scratch:
            try:
                findings.append(Finding(part, "works", use, trial(Path(scratch))))
            except HypobaseError as lack:
                findings.append(Finding(part, "missing", use, str(lack)))
    return findings


def _postgis(folder: Path, url: str | None) -> str:
    database = Database(folder, url)
    try:
        found = database.postgis_version()
    finally:
        database.close()
    return f"Version {found}, " + (
        f"at {database.public_url()}." if url else f"in {binaries.programs()}."
    )


def _gmt(folder: Path) -> str:
    from hypobase.viz.maps.sheet import drawing, gmt

    with drawing(folder / "trial.png") as figure:
        figure.coast(region="g", projection="H2c", land="gray", resolution="l")
    with gmt().clib.Session() as session:
        return f"Version {session.info['version']}, with coasts and Ghostscript."


def _opengl(_: Path) -> str:
    from hypobase.viz.render import INSTALL

    trial = "import pyvista; p = pyvista.Plotter(off_screen=True); p.screenshot(window_size=(9, 9))"
    if subprocess.run([sys.executable, "-c", trial], capture_output=True, check=False).returncode:
        raise HypobaseError(f"Nothing could be rendered. {INSTALL}")
    return "A picture was rendered."


def _installed(package: str) -> str:
    if find_spec(package) is None:
        raise HypobaseError(f"Install it with: pip install {package}")
    return "It is installed."
