"""The units that files use, as SI units to one of each, and the ways that people spell them."""

import math
import re
import unicodedata
from collections.abc import Mapping
from itertools import product

from hypobase.formats.times import ZONE_HOURS

_FOOT, _BARREL, _GALLON, _POUND = 0.3048, 0.158987294928, 0.003785411784, 0.45359237
LENGTHS = {"m": 1.0, "km": 1000.0, "ft": _FOOT, "usft": 1200 / 3937}
SPEEDS = {"m/s": 1.0, "km/s": 1000.0, "ft/s": _FOOT}
DURATIONS = {"s": 1.0, "ms": 0.001}
ANGLES = {"deg": 1.0, "rad": 180 / math.pi}
"""To degrees."""
_AMOUNTS = {
    "l": (1e-3, "l lt ltr liter litre liters litres"),
    "m3": (1.0, "m3 cum"),
    "bbl": (_BARREL, "bbl bbls barrel barrels b"),
    "gal": (_GALLON, "gal gals gallon gallons usgal g"),
    "kg": (1e-3, "kg"),
    "t": (1.0, "t tonne tonnes"),
    "klb": (_POUND, "klb klbs"),
}
"""Cubic metres, with a kilogram as a litre; and the spellings."""
_PERIODS = {
    "s": (1, "s sec second detik"),
    "min": (60, "min minute menit"),
    "h": (3600, "h hr hour jam"),
    "day": (86400, "day d hari"),
}
RATES = {
    f"{amount}/{period}": size / length
    for (amount, (size, _)), (period, (length, _)) in product(_AMOUNTS.items(), _PERIODS.items())
}
PRESSURES = {
    "MPa": 1e6,
    "kPa": 1e3,
    "Pa": 1.0,
    "bar": 1e5,
    "psi": 6894.757293,
    "ksi": 6894757.293,
    "kg/cm2": 98066.5,
    "bara": 1e5,
    "psia": 6894.757293,
}
ABSOLUTE_PRESSURES, ATMOSPHERE = ("bara", "psia"), 101325.0

_SPELLINGS = {
    "m": "m meter meters metre metres masl mdpl mbsl mamsl mmsl mmd mmdrf mrf mkb mrkb mrt mdf",
    "km": "km kilometer kilometers kilometre kilometres kmbsl",
    "ft": "ft feet foot kaki ftasl ftamsl ftmsl ftbsl ftmd ftrf ftkb ftrkb ftrt ftdf",
    "usft": "usft ftus surveyft ussurveyft ussurveyfoot ussurveyfeet",
    "mm": "mm",
    "nm": "nm",
    "dyn-cm": "dyncm dynecm",
    "km/s": "kms kmsec kmdetik kmps kmpers",
    "ms": "ms msec",
    "m/s": "mdetik mps mpers",
    "ft/s": "fts ftsec fps ftpers feetsec feetpersecond",
    "s": "s sec secs second seconds detik",
    "MPa": "mpa mpag",
    "kPa": "kpa kpag",
    "Pa": "pa",
    "bar": "bar bars barg",
    "psi": "psi psig",
    "ksi": "ksi",
    "kg/cm2": "kgcm2 kgfcm2 kgcm2g ksc kscg",
    "bara": "bara",
    "psia": "psia",
    "bbl/min": "bpm",
    "gal/min": "gpm",
    "l/min": "lpm",
    "deg": "deg degs degree degrees derajat dd n e wgs84",
    "rad": "rad radian radians",
    **{zone: zone for zone in ZONE_HOURS if zone != "z"},
}
_UNITS = {
    # A lone b or g is a barrel or a gallon only in such short forms as bpd.
    first + per + last: f"{amount}/{period}"
    for (amount, (_, firsts)), (period, (_, lasts)) in product(_AMOUNTS.items(), _PERIODS.items())
    for first, per, last in product(firsts.split(), ("", "p", "per"), lasts.split())
    if per == "p" or first not in "bg"
} | {spelling: unit for unit, own in _SPELLINGS.items() for spelling in own.split()}


def plain(text: str) -> list[str]:
    """Its words, in lower case and without accents. A foot mark in brackets is the word ft."""
    text = re.sub(r"[(\[]\s*['′’]\s*[)\]]|(?<=\s)['′]$", " ft", text)
    letters = unicodedata.normalize("NFKD", text).encode("ascii", "ignore").decode()
    return re.findall(r"[a-z0-9]+", letters.lower())


def unit_named(text: str) -> str | None:
    """Our name of a unit, however it is spelled."""
    return _UNITS.get("".join(plain(text)))


def unit_among(text: str, units: Mapping[str, float]) -> str | None:
    """The one of some units that a text spells. Without its slash, m/s looks like ms."""
    unit = text if text in units else unit_named(text)
    unit = "m/s" if unit == "ms" and "m/s" in units else unit
    return unit if unit in units else None


def choices(units: Mapping[str, float]) -> str:
    """For a message."""
    if units is RATES:
        return f"one of {', '.join(_AMOUNTS)} over one of {', '.join(_PERIODS)}, such as l/s"
    return f"one of: {', '.join(units)}"
