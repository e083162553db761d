"""The usual names of each column, in English and Indonesian. An earlier name wins over a later."""

import re
import unicodedata
from collections.abc import Mapping
from typing import TypeAlias

from hypobase.formats.times import ZONE_HOURS

Vocabulary: TypeAlias = Mapping[str, str]
"""For each field, its names parted by blanks: lower case, letters and digits only."""

LENGTHS = {"m": 1.0, "km": 1000.0, "ft": 0.3048}
SPEEDS = {"m/s": 1.0, "km/s": 1000.0}
DURATIONS = {"s": 1.0, "ms": 0.001}
RATES = {
    "l/s": 1e-3,
    "l/min": 1e-3 / 60,
    "m3/s": 1.0,
    "m3/min": 1 / 60,
    "m3/h": 1 / 3600,
    "m3/day": 1 / 86400,
    "kg/s": 1e-3,
    "t/h": 1 / 3600,
    "bpm": 0.158987294928 / 60,
    "gpm": 0.003785411784 / 60,
}
PRESSURES = {"MPa": 1e6, "kPa": 1e3, "bar": 1e5, "psi": 6894.757293}
_UNITS = {
    spelling: unit
    for unit, spellings in {
        "m": "m meter meters metre metres masl mdpl mbsl mamsl mmd mmdrf mrf",
        "km": "km kilometer kilometers kilometre kilometres kmbsl",
        "ft": "ft feet",
        "mm": "mm",
        "nm": "nm",
        "km/s": "kms kmsec kmdetik kmps kmpers",
        "ms": "ms msec",
        "m/s": "mdetik mps mpers",
        "s": "s sec secs second seconds detik",
        **{unit: unit.lower().replace("/", "") for unit in (*RATES, *PRESSURES)},
        "bar": "bar barg",
        "l/s": "ls lps lsec",
        "deg": "deg degree degrees derajat dd n e wgs84",
        **{zone: zone for zone in ZONE_HOURS if zone != "z"},
    }.items()
    for spelling in spellings.split()
}

EVENT_ID = (
    "eventid evid event eventno eventnumber eventname eventindex idevent idgempa nogempa gempa "
    "kejadian"
)
STATION = (
    "station stationcode stationname stationid sta stacode stn stasiun kodestasiun namastasiun"
)
CODES = {
    "network": "network net networkcode jaringan",
    "location": "locationcode location loc locid",
}
WELL = "well wellname wellid sumur namasumur"
POSITION = {
    "longitude": "longitude lon long lng bujur",
    "latitude": "latitude lat lintang",
    "easting": "easting utmx xutm utme utmeasting east timur x",
    "northing": "northing utmy yutm utmn utmnorthing north utara y",
    "elevation": "elevation elev altitude alt height elevasi ketinggian tinggi",
}
VELOCITIES = {
    "vp": "vp pvelocity velocityp velp kecepatanp",
    "vs": "vs svelocity velocitys vels kecepatans",
    "vp_vs": "vpvs vpvsratio ratio rasio",
}
DEPTH = "depth dep kedalaman"
TIME = "time datetime timestamp waktu"
CALENDAR = {
    "date": "date tanggal tgl",
    "year": "year yr yyyy tahun",
    "month": "month mo mon bulan",
    "day": "day dy dd hari",
    "hhmm": "hhmm",
    "hour": "hour hr hh jam",
    "minute": "minute minutes min mi mn menit",
    "second": "second seconds sec ss detik",
}


def plain(header: str) -> list[str]:
    """A header's words, in lower case and without accents."""
    letters = unicodedata.normalize("NFKD", header).encode("ascii", "ignore").decode()
    return re.findall(r"[a-z0-9]+", letters.lower())


def unit_named(text: str) -> str | None:
    return _UNITS.get("".join(plain(text)))


def meaning(header: str, vocabulary: Vocabulary) -> tuple[str, int, str | None] | None:
    """The field that a header names, the rank of that name, and the unit that follows it."""
    words = plain(header)
    whole, bracketed = "".join(words), re.fullmatch(r"(.*?)[(\[](.*)[)\]]\s*", header)
    readings: list[tuple[str, str | None]] = [(whole, None)]
    for cut in range(len(words) - 1, 0, -1):
        if unit := _UNITS.get("".join(dict.fromkeys(words[cut:]))):
            readings.append(("".join(words[:cut]), unit))
    readings += [
        (whole.removesuffix(end), _UNITS[end]) for end in ("kms", "km") if whole.endswith(end)
    ]
    for name, unit in readings:
        for field, names in vocabulary.items():
            if name in (known := names.split()):
                return field, known.index(name), unit
    if bracketed and (inner := meaning(bracketed[1], vocabulary)):
        return (
            inner[0],
            inner[1],
            inner[2] or unit_named(bracketed[2]) or bracketed[2].strip() or None,
        )
    return None
