"""Numbers as a table's cells write them: with a decimal point or comma, and perhaps in groups."""

from collections.abc import Iterable

import pyarrow as pa
import pyarrow.compute as pc

from hypobase.core.table import Flags

PLAIN = r"^[-+]?(\d+\.?\d*|\.\d+)([eE][-+]?\d+)?$"


def matches(column: pa.Array, pattern: str) -> Flags:
    return pc.match_substring_regex(column, pattern).to_numpy(zero_copy_only=False)


def made_plain(column: pa.Array, decimal_comma: bool) -> pa.Array:
    """With a decimal point, and with no marks of thousands or degrees."""
    group, point = (r"[. ']", ",") if decimal_comma else (r"[, ']", ".")
    column = pc.replace_substring_regex(column, r"^'|\s*°$", "")
    grouped = matches(column, rf"^[-+]?[1-9]\d{{0,2}}({group}\d{{3}})+([{point}]\d*)?$")
    column = pc.if_else(pa.array(grouped), pc.replace_substring_regex(column, group, ""), column)
    return pc.replace_substring(column, point, ".")


def shows_decimal_mark(columns: Iterable[pa.Array], point: str, group: str) -> bool:
    """Whether any cell can only be read with this decimal mark, and this mark of thousands."""
    fraction = rf"(\d*[{point}](\d\d?|\d{{4,}})|(0?|\d{{4,}})[{point}]\d+)([eE][-+]?\d+)?"
    grouped = rf"\d{{1,3}}([{group} ]\d{{3}})+[{point}]\d+|\d{{1,3}}([{group}]\d{{3}}){{2,}}"
    return any(matches(own, rf"^[-+]?({fraction}|{grouped})°?$").any() for own in columns)
