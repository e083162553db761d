"""``dt.ct`` and ``dt.cc``: a header for each pair of events, then its times."""

import numpy as np

from hypobase.core.differences import DifferentialTimes
from hypobase.core.words import count
from hypobase.formats.hypodd.events import event_name
from hypobase.formats.source import Rows, Source

_PHASES = {"P": 0, "S": 1, "p": 0, "s": 1}
_UNKNOWN_CORRECTION = -999


def read(source: Source) -> list[Rows]:
    """A pair's origin time correction is subtracted from its correlation times."""
    pairs: list[tuple[str, str]] = []
    rows: list[tuple[int, int, int, bool, float, float]] = []
    stations: list[str] = []
    correction, skipped = 0.0, []
    for line, words in source.words():
        if words[0][0] == "#":
            words = " ".join(words)[1:].split()
            if len(words) not in (2, 3):
                raise source.error(
                    line, "expected # and two event IDs, and in a dt.cc their time correction."
                )
            pairs.append((event_name(words[0]), event_name(words[1])))
            if pairs[-1][0] == pairs[-1][1]:
                raise source.error(line, f"event {words[0]} is paired with itself.")
            correction = source.number(line, [*words, "0"][2], "origin time correction")
        elif not pairs or len(words) not in (4, 5) or words[-1] not in _PHASES:
            cause = (
                "expected a station, one or two times, a weight, and P or S, under a pair's line "
                "with #."
            )
            raise source.error(line, cause)
        elif correction == _UNKNOWN_CORRECTION:
            skipped.append(line)
        else:
            correlated = len(words) == 4
            time = source.number(line, words[1], "time")
            time -= correction if correlated else source.number(line, words[2], "time")
            weight = source.number(line, words[-2], "weight")
            rows.append((line, len(pairs) - 1, _PHASES[words[-1]], correlated, time, weight))
            stations.append(words[0])
    if skipped:
        source.warn(
            f"passed over {count(len(skipped), 'time')} whose origin time correction is -999 "
            f"(not known), from line {skipped[0]}."
        )
    lines, pair, phase, correlated_column, difference, weights = np.array(rows).reshape(-1, 6).T
    lines = lines.astype(np.int64)
    source.refuse(weights < 0, lines, "the weight {:g} is negative.", weights)
    names = np.array(pairs, object).reshape(-1, 2)[pair.astype(np.int64)]
    times = DifferentialTimes(
        names[:, 0],
        names[:, 1],
        np.array(stations, object),
        phase.astype(np.int8),
        correlated_column > 0,
        difference.round(9),
        weights,
    )
    return [Rows(times, lines)]
