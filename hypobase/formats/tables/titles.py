"""What the lines above a table say of its units, such as "Depths in feet"."""

import re

from hypobase.formats.times import zone_offset
from hypobase.formats.units import LENGTHS, PRESSURES, RATES, SPEEDS, unit_among

_DEPTHS, _PLAN = ("md", "depth", "shoe"), ("easting", "northing")
_SUBJECTS = (
    (r"depths?|md|tvd|kedalaman", LENGTHS, _DEPTHS),
    (r"elevations?|heights?|altitudes?|elevasi", LENGTHS, ("elevation",)),
    (r"coordinates?|eastings?|northings?|koordinat", LENGTHS, _PLAN),
    (r"velocit(?:y|ies)|speeds?|kecepatan", SPEEDS, ("vp", "vs")),
    (r"rates?|flows?|laju", RATES, ("rate",)),
    (r"pressures?|tekanan", PRESSURES, ("pressure",)),
    (r"(?:^|all |[#;,.] ?)(?:units?|lengths?|values|measurements|satuan)", LENGTHS, ()),
)
"""The words that name some fields, their units, and the fields. The last is for all lengths."""
_LINK = r"(?:\s+(?:and|&)\s+\w+)?(?:\s+(?:units?|are|is|given|measured))*"
_LINK += r"\s*(?:\bin\b|\bdalam\b|[:=(\[,;\t])[\s:(\[]*"
_UNIT = r"((?:us )?(?:survey )?[\w/³²]+)"
_ABBREVIATED = "(?:[PMCEHJKIB]|AK|NZ|A[ECW])[SD]T|[CEW]ET|[CE]EST|EAT|PHT|SGT|ICT|MYT"
_ZONE = r"\b(?:times?|time ?zone|waktu)\b[^\n]{0,24}?"
_ZONE += rf"\b((?:utc|gmt) ?[-+]\d\d?(?::?\d\d)?|wita|wib|wit|local|lokal|(?-i:{_ABBREVIATED}))\b"
_ZONE_ALONE = r"\b(WITA|WIB|WIT|(?:Africa|America|Asia|Atlantic|Australia|Europe|Pacific)/[\w/]+)\b"
_ZONE_IN_WORDS = r"\b(?:standard|daylight|summer) (?:savings? )?time\b"
_NORTH = (
    r"\b(?:azimuths?|directions?|bearings?|north ref\w*|referenced?|relative)\b.{0,24}?"
    r"\b(true|grid|magnetic)\b"
)
_OTHER_DIRECTIONS = r"vertical|tvd|declination|convergence|correction|field"
"""A line with one of these is not about the survey's own azimuths."""
_REMARKS = {
    "takeoff": r"take.?off.{0,40}?\bfrom\b.{0,16}?\b(up|down)(?:wards?)?\b",
    "swing": r"\b(peak).to.peak\b",
    "surface": r"\bbelow (?:the )?(ground|surface)\b",
    "utm": r"\butm[ _:]*(?:zon[ae][ _:]*)?(\d\d?) ?[c-x]?\b",
    "epsg": r"\bepsg[ _:=]*(\d{4,5})\b",
    "datum": r"\b(nad ?27|ed ?50|tokyo|nzgd ?49|osgb ?36|agd ?(?:66|84)|batavia|pulkovo)\b",
}
"""Each has one group, which is its finding. The datums lie over 50 m from WGS 84."""


def title_units(title: str) -> dict[str, str]:
    """By field. ``time`` has a zone, and ``north`` the north that azimuths count from."""
    found: dict[str, str] = {}
    for subject, units, fields in _SUBJECTS:
        pattern = rf"(?<![a-z])(?:{subject}){_LINK}{_UNIT}"
        for written in re.findall(pattern, title, re.IGNORECASE | re.MULTILINE):
            if unit := unit_among(written, units):
                found = dict.fromkeys(fields or (*_DEPTHS, *_PLAN, "elevation"), unit) | found
    if zone := re.search(_ZONE, title, re.IGNORECASE) or re.search(_ZONE_ALONE, title):
        if zone_offset(zone[1]) != 0:
            found["time"] = zone[1]
    elif re.search(_ZONE_IN_WORDS, title, re.IGNORECASE):
        found["time"] = "local"
    for line in title.lower().split("\n"):
        if not re.search(_OTHER_DIRECTIONS, line) and (north := re.search(_NORTH, line)):
            found.setdefault("north", north[1])
    return found


def remarks(text: str) -> dict[str, str]:
    """What a title or a header says of a table's conventions, by the keys of ``_REMARKS``."""
    found = {subject: re.search(own, text.lower()) for subject, own in _REMARKS.items()}
    return {subject: own[1] for subject, own in found.items() if own}
