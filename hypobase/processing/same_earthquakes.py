"""Which events of two bulletins are one earthquake, whatever their IDs.

Events are a table indexed by ID, with ``origin``, ``longitude``, ``latitude``, ``magnitude`` and
``first``, the time of the first pick. Any of these may be unknown. Picks are a table with
``event_id``, ``station``, ``phase`` and ``time``. Each result maps new IDs to old ones, one to one.
"""

import numpy as np
import pandas as pd

from hypobase.core.frame import earth_centred
from hypobase.core.table import TIME

_SAME_PICK_S, _LEAST_PICKS = 0.1, 3
_LARGE = 4.5
"""From this magnitude on, agencies differ by the second of each pair of tolerances."""
_ORIGIN_S, _EPICENTER_M = (1.5, 15.0), (20_000.0, 100_000.0)
_LEAST_SHARE = 0.5
"""In a swarm some origins agree by chance. They count only if so many of the others do too."""
_USUAL_VP_VS, _WADATI_S, _WADATI_SHARE = 1.73, 0.3, 0.2
"""An origin from S−P times is off by the picks' errors, and by a share of the travel time that
allows for a Vp/Vs of 1.58 to 1.88."""
_FIRST_PICK_S = 30.0
"""The longest that a first P takes to a station of a local or regional network."""


def by_picks(new: pd.DataFrame, old: pd.DataFrame) -> dict[str, str]:
    """Three picks agree to 0.1 s, and so do most of those at the stations that both have."""
    pairs = pd.merge_asof(
        new.sort_values("time"),
        old.sort_values("time").rename(columns={"event_id": "old"}),
        on="time",
        by=["station", "phase"],
        direction="nearest",
        tolerance=pd.Timedelta(seconds=_SAME_PICK_S),
    ).dropna(subset="old")
    agreeing = pairs.groupby(["event_id", "old"]).size().rename("agreeing").reset_index()
    agreeing = agreeing[agreeing["agreeing"] >= _LEAST_PICKS]
    most = 2 * agreeing["agreeing"] > _shared(agreeing, new, old)
    return _one_to_one(agreeing[most].sort_values("agreeing", ascending=False, kind="stable"))


def by_origins(
    new: pd.DataFrame, old: pd.DataFrame, new_picks: pd.DataFrame, old_picks: pd.DataFrame
) -> dict[str, str]:
    """Time and epicenter agree, and the two have too few picks in common to gainsay it."""
    pairs = _nearest(new, "origin", old, "origin", "nearest")
    large = (np.fmax(pairs["magnitude"], pairs["magnitude_old"]) >= _LARGE).to_numpy(int)
    ends = (
        earth_centred(*pairs[[f"longitude{end}", f"latitude{end}"]].to_numpy(float).T)
        for end in ("", "_old")
    )
    near = np.linalg.norm(next(ends) - next(ends), axis=1) <= np.take(_EPICENTER_M, large)
    pairs = pairs[near & (pairs["late"] <= np.take(_ORIGIN_S, large))]
    pairs = pairs[_shared(pairs, new_picks, old_picks) < _LEAST_PICKS]
    return _unless_by_chance(pairs, new, old)


def by_wadati(origins: pd.DataFrame, picked: pd.DataFrame, picks: pd.DataFrame) -> dict[str, str]:
    """An origin with no picks is at the time that an unlocated event's S−P times point to.

    At each station t₀ = tP − (tS − tP) / (Vp/Vs − 1). The median of two or more counts.
    """
    origins, picked = origins[origins["first"].isna()], picked[picked["origin"].isna()]
    p, s = (picks[picks["phase"] == phase] for phase in "PS")
    both = p.merge(s, on=["event_id", "station"], suffixes=("", "_s"))
    travel = (both["time_s"] - both["time"]) / (_USUAL_VP_VS - 1)
    own = both.assign(origin=(both["time"] - travel).astype(TIME), travel=travel).groupby(
        "event_id"
    )
    implied = own[["origin", "travel"]].median()[own.size() >= 2]
    implied = implied[implied.index.isin(picked.index)]
    pairs = _nearest(origins, "origin", implied, "origin", "nearest")
    allowed = _WADATI_S + _WADATI_SHARE * pairs["travel"].dt.total_seconds()
    return _unless_by_chance(pairs[pairs["late"] <= allowed], origins, implied)


def _unless_by_chance(pairs: pd.DataFrame, new: pd.DataFrame, old: pd.DataFrame) -> dict[str, str]:
    found = _one_to_one(pairs.sort_values("late", kind="stable"))
    # Each bulletin may hold events that are too small for the other.
    margin = pd.Timedelta(seconds=max(_ORIGIN_S))
    overlapping = (
        one["origin"].between(other["origin"].min() - margin, other["origin"].max() + margin).sum()
        for one, other in ((new, old), (old, new))
    )
    return found if found and len(found) >= _LEAST_SHARE * min(overlapping) else {}


def by_first_picks(origins: pd.DataFrame, picked: pd.DataFrame) -> dict[str, str]:
    """An origin with no picks, and picks with no origin, are each other's next in time."""
    origins, picked = origins[origins["first"].isna()], picked[picked["origin"].isna()]
    pairs = _nearest(origins, "origin", picked, "first", "forward")
    return _one_to_one(pairs[pairs["late"] <= _FIRST_PICK_S].sort_values("late", kind="stable"))


def _nearest(
    new: pd.DataFrame, time: str, old: pd.DataFrame, old_time: str, direction: str
) -> pd.DataFrame:
    """Each new event beside an old one, with the seconds between them as ``late``."""
    left, right = (
        own.assign(at=own[column], since=own[column]).dropna(subset="at").sort_values("at")
        for own, column in ((new, time), (old, old_time))
    )
    pairs = pd.merge_asof(
        left.reset_index(names="event_id"),
        right.reset_index(names="old"),
        on="at",
        direction=direction,
        suffixes=("", "_old"),
    ).dropna(subset="old")
    return pairs.assign(late=(pairs["since"] - pairs["since_old"]).dt.total_seconds().abs())


def _shared(pairs: pd.DataFrame, new: pd.DataFrame, old: pd.DataFrame) -> np.ndarray:
    """For each pair of events, the number of stations' phases that both have picked."""
    keys = ["event_id", "station", "phase"]
    both = pairs[["event_id", "old"]].astype(object).assign(pair=np.arange(len(pairs)))
    both = both.merge(new[keys].astype(object).drop_duplicates())
    both = both.merge(
        old[keys].astype(object).drop_duplicates().rename(columns={"event_id": "old"})
    )
    return np.bincount(both["pair"], minlength=len(pairs))


def _one_to_one(pairs: pd.DataFrame) -> dict[str, str]:
    """The best pairs come first."""
    kept = pairs.drop_duplicates("event_id").drop_duplicates("old")
    return dict(zip(kept["event_id"], kept["old"], strict=True))
