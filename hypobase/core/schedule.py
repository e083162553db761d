"""A user's own rules for double difference, as ph2dt and hypoDD state them. Metres, seconds."""

from dataclasses import dataclass
from math import inf


@dataclass(frozen=True)
class PairRules:
    """Which events are paired, and with which picks."""

    max_separation: float
    neighbours: int
    """Each event is paired outward until it has this many strong neighbours."""
    strong_links: int
    """The shared picks that make a neighbour strong."""
    min_links: int
    max_links: float = inf
    min_weight: float = 0.0
    max_station_distance: float = inf


@dataclass(frozen=True)
class Weighting:
    """The weights of correlated or of picked times during a set of iterations."""

    p: float
    s: float
    residual_cutoff: float
    """In robust standard deviations from 1 upward, in seconds below 1; infinite for none."""
    max_separation: float


@dataclass(frozen=True)
class IterationSet:
    iterations: int
    correlated: Weighting
    picked: Weighting
    damping: float


@dataclass(frozen=True)
class Schedule:
    sets: tuple[IterationSet, ...]
    use_correlated: bool = True
    use_picked: bool = True
    phases: tuple[int, ...] = (0, 1)
    max_centroid_distance: float = inf
    """From the centroid of the events to a station."""
    min_pair_distance: float = 0.0
    max_pair_distance: float = inf
    """From the middle of a pair to a station."""
    max_gap: float = inf
    cluster_links: int = 0
    """The times that a pair needs to join a cluster. With 0, all events form one cluster."""
    from_centroid: bool = False
    undamped: bool = False
    """Solve exactly, with the cluster's mean shift held at zero: hypoDD's SVD mode."""
    remove_airquakes: bool = True
    cluster: int = 0
    """The one cluster to relocate, counted from the largest; 0 for all."""
    event_ids: tuple[str, ...] = ()
    """The events to relocate; empty for all."""
