"""Vp and Vs from the named arrays of a NetCDF or VTK file."""

from collections.abc import Iterable, Mapping

import numpy as np

from hypobase.core.errors import unknown
from hypobase.core.table import Floats
from hypobase.formats.grids.nodes import speed_unit
from hypobase.formats.source import Source
from hypobase.formats.tables.vocabulary import VELOCITIES, meaning
from hypobase.formats.units import SPEEDS, plain, unit_among

_SPELLINGS = {
    "km/s": "kms kms1 kmsec kmps kilometersecond kilometerssecond kilometerspersecond "
    "kilometrespersecond",
    "m/s": "ms ms1 msec mps metersecond meterssecond meterspersecond metrespersecond",
}
_NAMES = {
    **VELOCITIES,
    "vp": f"{VELOCITIES['vp']} vpiso vpfinal",
    "vs": f"{VELOCITIES['vs']} vsiso vsfinal",
}


def check_fields(source: Source, fields: Iterable[str]) -> None:
    known = [*_NAMES, *fields]
    for field in (*source.options.columns, *source.options.units):
        if field not in known:
            raise unknown("field in --columns or --units", field, known)


def given(source: Source, names: list[str], fields: Iterable[str]) -> dict[str, str]:
    """The arrays that ``--columns`` names for some fields."""
    chosen = {field: name for field, name in source.options.columns.items() if field in fields}
    if absent := set(chosen.values()) - set(names):
        cause = f"--columns names '{absent.pop()}', which is not among: {', '.join(names)}."
        raise source.error(None, cause)
    return chosen


def speed_names(source: Source, names: Iterable[str]) -> dict[str, str]:
    """The array of ``vp``, and that of ``vs`` or ``vp_vs`` if there is either."""
    names = list(names)
    chosen = given(source, names, _NAMES)
    readings = [(found, name) for name in names if (found := meaning(name, _NAMES))]
    for (field, _, _), name in sorted(readings, key=lambda reading: reading[0][1]):
        if name not in chosen.values():
            chosen.setdefault(field, name)
    if "vp" not in chosen:
        cause = (
            f"no 3-D array holds Vp, among: {', '.join(names) or 'none'}. Name it with --columns "
            "vp=NAME."
        )
        raise source.error(None, cause)
    if "vs" in chosen:
        chosen.pop("vp_vs", None)
    if rest := [name for name in names if name not in chosen.values()]:
        source.explanation.append(f"not read: {', '.join(rest)}")
    return chosen


def scale_of(source: Source, field: str, name: str, unit: str, units: Mapping[str, float]) -> float:
    """SI units to one of an array's. ``--units`` overrides the unit that the file states."""
    unit = source.options.units.get(field, unit)
    spelled = "".join(plain(unit))
    known = next((own for own in units if spelled in _SPELLINGS.get(own, "").split()), None)
    known = known or unit_among(unit, units)
    if known is None:
        stated = f"is in '{unit}'" if unit else "has no unit"
        cause = (
            f"'{name}' {stated}, where {field} must be in {' or '.join(units)}. If it is, give "
            f"--units {field}=UNIT."
        )
        raise source.error(None, cause)
    source.explanation.append(f"{field} from '{name}' in {known}")
    return units[known]


def speeds(
    source: Source, names: Mapping[str, str], values: Mapping[str, Floats], units: Mapping[str, str]
) -> tuple[Floats, Floats]:
    """Vp and Vs in m/s. Each mapping is by field; a unit is empty where the file states none."""
    found = {}
    for field in sorted(set(names) - {"vp_vs"}):
        in_name = meaning(names[field], _NAMES)
        unit = units.get(field) or (in_name and in_name[2]) or speed_unit(values[field])
        scale = scale_of(source, field, names[field], unit, SPEEDS)
        found[field] = _filled(source, names[field], values[field]) * scale
    vp = found["vp"]
    if "vp_vs" not in names:
        return vp, found.get("vs", np.full(vp.shape, np.nan))
    source.explanation.append(f"vp_vs from '{names['vp_vs']}'")
    ratio = _filled(source, names["vp_vs"], values["vp_vs"])
    return vp, vp / np.where(ratio > 0, ratio, np.nan)


def _filled(source: Source, name: str, values: Floats) -> Floats:
    """Published models mask what they do not resolve. Such a node takes its level's nearest value,
    and a level with none takes those of the nearest level.
    """
    from scipy.ndimage import distance_transform_edt

    missing = np.isnan(values)
    if not missing.any():
        return values
    if missing.all():
        raise source.error(None, f"'{name}' has no value at any node.")
    source.warn(
        f"'{name}' has no value at {missing.sum():,} of its {missing.size:,} nodes. Each takes "
        "that of the nearest node that has one, on its own level if possible."
    )
    level_spacing = sum(values.shape)
    nearest = distance_transform_edt(
        missing, (1, 1, level_spacing), return_distances=False, return_indices=True
    )
    return values[tuple(nearest)]
