"""Decide which column of a table holds each field."""

from hypobase.core.errors import unknown
from hypobase.formats.source import Source
from hypobase.formats.tables.cells import Cells
from hypobase.formats.tables.vocabulary import Vocabulary, meaning
from hypobase.formats.units import plain

_MEASURED = ("time", "elevation", "depth", "rate", "pressure")
"""The fields whose second column is worth a warning."""


def name_columns(
    source: Source, cells: Cells, vocabulary: Vocabulary
) -> tuple[dict[str, int], dict[str, str | None]]:
    """Each field's column, and the unit in its header. ``--columns`` comes before any header."""
    options, header = source.options, cells.header
    index: dict[str, int] = {}
    units: dict[str, str | None] = {}
    for field in (*options.columns, *options.units):
        if field not in vocabulary:
            raise unknown("field in --columns or --units", field, vocabulary)
    for field, wanted in options.columns.items():
        matching = [i for i, name in enumerate(header) if name == wanted] or [
            i for i, name in enumerate(header) if plain(name) == plain(wanted)
        ]
        if not matching:
            cause = f"--columns names '{wanted}', which is not among: {', '.join(header)}."
            raise source.error(cells.header_line, cause)
        index[field] = matching[0]
        words = plain(wanted)
        found = meaning(wanted, {field: " ".join("".join(words[:n]) for n in range(1, len(words)))})
        units[field] = found[2] if found else None

    readings = [(found, i) for i, name in enumerate(header) if (found := meaning(name, vocabulary))]
    ranks: dict[str, tuple[int, str | None, list[str]]] = {}
    for (field, rank, unit), i in sorted(readings, key=lambda reading: reading[0][1]):
        norths = [word for word in plain(header[i]) if word in ("true", "grid", "magnetic", "mag")]
        if field not in index and i not in index.values():
            index[field], units[field], ranks[field] = i, unit, (rank, unit, norths)
        elif (
            ranks.get(field) == (rank, unit, norths)
            and cells.columns[i] != cells.columns[index[field]]
        ):
            cause = f"two columns are named '{header[i]}'. Remove or rename one."
            raise source.error(cells.header_line, cause)
        elif (
            field in _MEASURED
            and field in ranks
            and _differ(cells, i, index[field], unit, units[field])
        ):
            source.warn(
                f"the {field} was read from '{header[index[field]]}', and not from '{header[i]}'. "
                f"For the other, give --columns '{field}={header[i]}'."
            )
    return index, units


def _differ(cells: Cells, one: int, other: int, *units: str | None) -> bool:
    """Two columns in two units are taken for one quantity."""
    return (None in units or len(set(units)) == 1) and cells.columns[one] != cells.columns[other]
