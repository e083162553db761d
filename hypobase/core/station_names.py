"""The one rule that matches a station's name, however it is spelled, to the project's."""

from collections import defaultdict
from collections.abc import Iterable, Mapping
from typing import NamedTuple

_LONGEST_NETWORK = _LONGEST_LOCATION = 2


class Codes(NamedTuple):
    """None for a code that a name leaves out."""

    network: str | None
    station: str
    location: str | None


def readings(name: str) -> list[Codes]:
    """The ways to take a name as NET.STA.LOC.CHA, or as a part of that. The likelier is first."""
    parts = [part.strip() for part in name.split(".")]
    if len(parts) == 1 or len(parts) > 4:
        return [Codes(None, name, None)]
    first, second = parts[:2]
    found = []
    if second and (len(first) <= _LONGEST_NETWORK or len(parts) == 4):
        found.append(Codes(first or None, second, parts[2].strip("-") if parts[2:] else None))
    if first and len(parts) < 4 and len(second) <= _LONGEST_LOCATION:
        found.insert(not second.isdigit(), Codes(None, first, second.strip("-")))
    return found or [Codes(None, name, None)]


class StationNames:
    """A name means the one station that agrees with it in most codes, and differs in none."""

    def __init__(self, known: Iterable[str] = (), aliases: Mapping[str, str] | None = None) -> None:
        self._known = frozenset(known)
        self._aliases = dict(aliases or {})
        self._by_station: dict[str, list[tuple[Codes, str]]] = defaultdict(list)
        for name in self._known | set(self._aliases):
            for codes in readings(name):
                self._by_station[_bare(codes.station)].append((codes, name))

    def __contains__(self, name: str) -> bool:
        return name in self._known

    def __bool__(self) -> bool:
        return bool(self._known)

    def of(self, written: str) -> str | None:
        """The project's name, or None if no one station has that one."""
        return self._unaliased(self._nearest(written))

    def of_codes(
        self, network: str, station: str, location: str, aliased: bool = True
    ) -> str | None:
        """Without ``aliased``, an alias is left as it is."""
        if "." in station:
            name = self._nearest(station)
        else:
            name = self._best([Codes(network or None, station, location.strip("- "))])
        return self._unaliased(name) if aliased else name

    def _nearest(self, written: str) -> str | None:
        exact = written in self._known or written in self._aliases
        return written if exact else self._best(readings(written))

    def _unaliased(self, name: str | None) -> str | None:
        if name is None or name not in self._aliases:
            return name
        target = self._aliases[name]
        found = target if target in self._known else self._best(readings(target))
        return found if found in self._known else None

    def _best(self, wanted: list[Codes]) -> str | None:
        scores: dict[str, tuple[int, int, bool]] = {}
        for codes in wanted:
            for other, name in self._by_station.get(_bare(codes.station), ()):
                pairs = ((codes.location, other.location), (codes.network, other.network))
                if all(None in pair or pair[0] == pair[1] for pair in pairs):
                    agreeing = sum(2 - i for i, (a, b) in enumerate(pairs) if a and a == b)
                    unasked = sum(a is None and b is not None for a, b in pairs)
                    score = (agreeing, -unasked, codes.station == other.station)
                    scores[name] = max(score, scores.get(name, score))
        if not scores:
            # hypoDD's files run the network and the station together.
            joined = (f"{codes.network}{codes.station}" for codes in wanted if codes.network)
            return next((name for name in joined if name in self._known), None)
        best = [name for name, score in scores.items() if score == max(scores.values())]
        return best[0] if len(best) == 1 else None


def _bare(station: str) -> str:
    """Programs with fixed columns fill a short name with underscores."""
    return station.rstrip("_") or station
