"""Simulated magnitudes, in order of time, as networks of changing sensitivity would list them."""

import numpy as np
from numpy.random import Generator
from scipy.ndimage import maximum_filter1d

from hypobase.core.table import Floats

KINDS = ("steady", "cut", "upgrades", "day and night", "drift", "aftershocks", "blind time")
VARYING = KINDS[2:]
_FLOOR = -1.0
"""The least magnitude that happens. The best networks here detect half of those at 0."""


def simulated(kind: str, seed: int, b: float | None = None) -> tuple[Floats, float]:
    """The magnitudes of 300 to 5,000 detected events, and their true b.

    Detection is a normal or a logistic curve, with a standard deviation of 0.05 to 0.25.
    """
    random = np.random.default_rng([seed, KINDS.index(kind)])
    b = b or random.uniform(0.8, 1.4)
    wanted = int(np.exp(random.uniform(np.log(300), np.log(5000))))
    size = 40 * wanted * int(10 ** (b - 0.5))
    sizes = _FLOOR + random.exponential(1 / (b * np.log(10)), size)
    scatter = random.normal(0, 1, size) if seed % 2 else random.logistic(0, 3**0.5 / np.pi, size)
    blur = random.uniform(0.05, 0.25) * scatter
    seen = sizes[sizes > _limit(kind, sizes, blur, random)]
    # Thinning at random leaves the law as it is.
    seen = seen[random.random(len(seen)) < wanted / len(seen)]
    return (seen + random.uniform(-1, 2)).round(1 + seed // 2 % 2), b


def _limit(kind: str, sizes: Floats, blur: Floats, random: Generator) -> Floats:
    """The magnitude that each event must exceed to be detected."""
    share = np.linspace(0, 1, len(sizes))
    if kind == "cut":
        return np.zeros(len(sizes))
    if kind == "upgrades":
        times = random.uniform(0.2, 0.9, random.integers(1, 4))
        return blur + (share[:, None] < times) @ random.uniform(0.2, 0.7, len(times))
    if kind == "day and night":
        days = np.exp(random.uniform(np.log(10), np.log(1000)))
        return blur + random.uniform(0.2, 0.7) * (share * days % 1 < 0.5)
    if kind == "drift":
        return blur + random.uniform(0.3, 1.2) * share
    if kind == "aftershocks":
        # Omori's law from 0.001 to 100 days, and the limit of Helmstetter and others (2006).
        days = 0.01 * (10_001**share - 1) + 0.001
        return blur + np.maximum(0, random.uniform(-1, 0.3) - 0.75 * np.log10(days))
    if kind == "blind time":
        # Each event hides the smaller ones of a fixed time after it (Hainzl 2016).
        hidden = np.zeros(len(sizes))
        busiest = random.uniform(30, 300)
        for part, rate in zip(
            np.array_split(np.arange(len(sizes)), 20), np.geomspace(busiest, 1, 20), strict=True
        ):
            span = 2 * int(rate) + 1
            hidden[part] = np.roll(maximum_filter1d(sizes[part], span, origin=span // 2), 1)
        return np.maximum(hidden, blur)
    return blur
