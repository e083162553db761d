"""``hypobase.toml``: where the database is, and the settings of each step."""

import json
import os
import tomllib
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from hypobase.core.errors import HypobaseError, InputError
from hypobase.core.safe_write import replacing
from hypobase.db.backup import SETTINGS
from hypobase.formats.source import Source
from hypobase.steps import STEPS

NAME = SETTINGS
_SECTIONS = (*STEPS, "traffic_light", "alerts", "watch")
_TEMPLATE = """\
# Settings of this Hypobase project. Every step works without any.
# 'hypobase STEP --help' lists the keys of its section.
{database}
# [relocate]
# neighbours = 20

# There is no traffic light until you give it your own rules.
# [[traffic_light.rules]]
# level = "amber"
# magnitude = 2.0
# well_distance_m = 3000
# window_h = 24

# Zones given here replace the default ones, which are:
# [zones.steam]
# poisson_max = 0.20
# [zones.water]
# poisson_min = 0.30
"""


def database_url(folder: Path, given: str | None) -> str | None:
    """The one given, or the environment's, or the file's. None for the project's own server."""
    configured: str | None = read(folder).get("database")
    return given or os.environ.get("HYPOBASE_DATABASE_URL") or configured


def write(folder: Path, database: str | None) -> None:
    line = f"\ndatabase = {json.dumps(database, ensure_ascii=False)}\n" if database else ""
    with replacing(folder / NAME) as scratch:
        # The URL may hold a password.
        scratch.touch(0o600 if database else 0o666)
        scratch.write_text(_TEMPLATE.format(database=line), encoding="utf-8")


def set_section(folder: Path, name: str, values: Mapping[str, Any]) -> None:
    """Replace one section, or with no values remove it. The others keep their comments."""
    import tomlkit

    path = folder / NAME
    read(folder)
    document = tomlkit.parse(Source(path).text)
    if values:
        document[name] = values
    else:
        document.pop(name, None)
    with replacing(path) as scratch:
        scratch.touch(path.stat().st_mode)
        scratch.write_text(tomlkit.dumps(document), encoding="utf-8")


def read(folder: Path) -> dict[str, Any]:
    path = folder / NAME
    if not path.is_file():
        raise HypobaseError(
            f"{folder} is not a Hypobase project: it has no {NAME}. "
            "Make one with 'hypobase init DIR', or name one with -C DIR."
        )
    try:
        values = tomllib.loads(Source(path).text)
    except tomllib.TOMLDecodeError as error:
        raise InputError(path, None, f"{error}.") from None
    for key, value in values.items():
        if not isinstance(value, str if key == "database" else dict) or key not in (
            "database",
            *_SECTIONS,
        ):
            sections = ", ".join(f"[{name}]" for name in _SECTIONS)
            raise InputError(
                path,
                None,
                f"'{key}' is not known. The file takes database = \"URL\", and {sections}.",
            )
    return values
