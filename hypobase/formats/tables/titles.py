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
_NORTH = r"\b(?:azimuths?|north ref\w*|reference)\b[^\n]{0,24}?\b(true|grid|magnetic)\b"


def title_units(title: str) -> dict[str, str]:
    """By field. ``time`` has a zone, and ``north`` the north that azimuths count from."""
    found: dict[str, str] = {}
    for subject, units, fields in _SUBJECTS:
        pattern = rf"(?<![a-z])(?:{subject}){_LINK}{_UNIT}"
        for written in re.findall(pattern, title, re.IGNORECASE | re.MULTILINE):
            if unit := unit_among(written, units):
                found = dict.fromkeys(fields or (*_DEPTHS, *_PLAN, "elevation"), unit) | found
    if (zone := re.search(_ZONE, title, re.IGNORECASE)) and zone_offset(zone[1]) != 0:
        found["time"] = zone[1]
    if north := re.search(_NORTH, title, re.IGNORECASE):
        found["north"] = north[1].lower()
    return found
