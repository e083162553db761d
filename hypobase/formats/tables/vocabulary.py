"""The usual names of each column, in English and Indonesian. An earlier name wins over a later."""

import re
from collections.abc import Container, Mapping
from typing import TypeAlias

from hypobase.formats.units import plain, unit_named

Vocabulary: TypeAlias = Mapping[str, str]
"""For each field, its names parted by blanks: lower case, letters and digits only."""

_QUALIFIERS = "true grid magnetic mag above sea level asl amsl msl a s l kb rkb rt df rf in"
"""Words that may stand around a name and its unit. Whoever reads the column attends to them."""
_QUALIFIED = ("azimuth", "elevation", "md", "easting", "northing")

EVENT_ID = (
    "eventid evid event eventno eventnumber eventname eventindex eventidx idevent idgempa "
    "nogempa gempa kejadian"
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
    "longitude": "longitude lon long lng bujur originlon originlongitude",
    "latitude": "latitude lat lintang originlat originlatitude",
    "easting": "easting utmx xutm utme utmeasting east timur x",
    "northing": "northing utmy yutm utmn utmnorthing north utara y",
    "elevation": "elevation elev altitude alt height elevasi ketinggian tinggi",
}
VELOCITIES = {
    "vp": "vp pvelocity velocityp velp kecepatanp",
    "vs": "vs svelocity velocitys vels kecepatans",
    "vp_vs": "vpvs vpvsratio ratio rasio",
}
DEPTH = "depth dep kedalaman origindepth"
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


def meaning(header: str, vocabulary: Vocabulary) -> tuple[str, int, str | None] | None:
    """The field that a header names, the rank of that name, and the unit that follows it."""
    words = plain(header)
    bare = [word for word in words if word not in _QUALIFIERS.split()]
    if bare != words and "north" in bare[1:]:
        bare.remove("north")
    if found := _named(words, vocabulary):
        return found
    if len(words) > len(bare) > 0 and (found := _named(bare, vocabulary, _QUALIFIED)):
        return found
    if (bracketed := re.fullmatch(r"(.*?)[(\[](.*)[)\]]\s*", header)) and (
        inner := meaning(bracketed[1], vocabulary)
    ):
        note = unit_named(bracketed[2]) or bracketed[2].strip() or None
        return inner[0], inner[1], inner[2] or note
    return None


def _named(
    words: list[str], vocabulary: Vocabulary, fields: Container[str] | None = None
) -> tuple[str, int, str | None] | None:
    whole = "".join(words)
    readings: list[tuple[str, str | None]] = [(whole, None)]
    for cut in range(len(words) - 1, 0, -1):
        if unit := unit_named("".join(dict.fromkeys(words[cut:]))):
            readings.append(("".join(words[:cut]), unit))
    readings += [
        (whole.removesuffix(end), unit_named(end)) for end in ("kms", "km") if whole.endswith(end)
    ]
    for name, unit in readings:
        for field, names in vocabulary.items():
            if name in (known := names.split()) and (fields is None or field in fields):
                return field, known.index(name), unit
    return None
