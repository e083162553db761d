"""Calibrate b-values on simulated catalogues: ``python -m benchmarks.b_values [FIRST_SEED]``."""

import sys
from collections.abc import Callable, Iterator

import numpy as np
from numpy.random import Generator

from benchmarks.catalogues import KINDS, VARYING, simulated
from benchmarks.targets import Figure, report
from hypobase.core.magnitudes import CATALOGUE, Sizes
from hypobase.core.table import Floats
from hypobase.processing.magnitudes.placeholders import placeholders
from hypobase.processing.magnitudes.survey import Survey, survey

FIRST_SEED = 30_000
"""The method was designed on lower seeds."""
CATALOGUES = 600
"""Of each kind."""
EVENTS = 2000
"""Before detection, in a catalogue that follows no law."""
_SLOPE = 1 / np.log(10)


def _kinked(random: Generator) -> Floats:
    """b is 0.7 up to 1, and 1.5 beyond."""
    sizes = random.exponential(_SLOPE / 0.7, EVENTS)
    return np.where(sizes < 1, sizes, 1 + (sizes - 1) * 0.7 / 1.5)


LAWLESS: dict[str, Callable[[Generator], Floats]] = {
    "uniform": lambda random: random.uniform(0, 3, EVENTS),
    "normal": lambda random: random.normal(1.5, 0.5, EVENTS),
    "a bump of 5%": lambda random: np.where(
        random.random(EVENTS) < 0.05,
        random.normal(2, 0.15, EVENTS),
        random.exponential(_SLOPE, EVENTS),
    ),
    "a kink": _kinked,
    "cut off at 1.5": lambda random: random.exponential(_SLOPE, EVENTS) % 1.5,
}


def surveyed(magnitudes: Floats) -> Survey:
    size = len(magnitudes)
    return survey(Sizes(magnitudes, np.full(size, CATALOGUE, object), np.full(size, None)))


def doubted(found: Survey) -> bool:
    return "Gutenberg" in found.caveat


def _coverage(name: str, misses: Floats, strict: bool) -> Iterator[Figure]:
    """``misses`` are in stated errors. One kind alone has the looser targets of a small sample."""
    yield (
        f"{name}: within 1 error",
        np.mean(np.abs(misses) < 1),
        *((0.63, 0.75) if strict else (0.55, 0.8)),
    )
    yield (
        f"{name}: within 1.96",
        np.mean(np.abs(misses) < 1.96),
        *((0.92, 0.98) if strict else (0.85, 1)),
    )


def calibration(seeds: range) -> Iterator[Figure]:
    varying = []
    for kind in KINDS:
        rows = []
        for seed in seeds:
            magnitudes, b = simulated(kind, seed)
            found = surveyed(magnitudes)
            if (law := found.law) is None:
                raise RuntimeError(f"no b-value for {kind}, seed {seed}")
            misses = (law.b_value - b) / law.b_error, (law.b_positive - b) / law.b_positive_error
            alarms = "do not follow" in found.caveat, doubted(found), found.placeholders > 0
            rows.append((*misses, *alarms, law.b_error))
        plain, positive, rejected, doubts, blanks, error = np.array(rows).T
        yield from _coverage(f"{kind}, b", plain, strict=False)
        yield from _coverage(f"{kind}, b-positive", positive, strict=False)
        yield f"{kind}: median error of b", float(np.median(error)), 0, 0.12
        yield f"{kind}: law rejected", rejected.mean(), 0, 0.03
        # Two limits that alternate too fast to be told apart do bend the histogram.
        yield f"{kind}: any doubt of the law", doubts.mean(), 0, 0.3 if kind in VARYING else 0.08
        yield f"{kind}: false placeholders", blanks.mean(), 0, 0.01
        varying += rows * (kind in VARYING)
    yield from _coverage("all that vary, b", np.array(varying)[:, 0], strict=True)
    yield from _coverage("all that vary, b-positive", np.array(varying)[:, 1], strict=True)


def small(seeds: range) -> Iterator[Figure]:
    """Catalogues of every kind, thinned to the size of a stage. Some then have no b-value."""
    misses = []
    for seed in seeds:
        magnitudes, b = simulated(KINDS[seed % len(KINDS)], seed)
        if law := surveyed(magnitudes[:: len(magnitudes) // 100]).law:
            misses.append((law.b_value - b) / law.b_error)
    yield from _coverage("100 to 150 events, b", np.array(misses), strict=False)


def power(seeds: range) -> Iterator[Figure]:
    for name, draw in LAWLESS.items():
        found = [surveyed(draw(np.random.default_rng(seed)).round(1 + seed % 2)) for seed in seeds]
        rejected = np.mean(["do not follow" in own.caveat for own in found])
        print(f"{name}: law rejected outright in {rejected:.1%}")
        yield f"{name}: law doubted", float(np.mean([doubted(own) for own in found])), 0.8, 1


def zeros(seeds: range) -> Iterator[Figure]:
    """Catalogues that peak at 0.0: as they are, and with a fifth of the magnitudes set to 0."""
    false, caught, misses = [], [], []
    for seed in seeds:
        magnitudes, b = simulated(KINDS[seed % 2], seed)
        tenths, counts = np.unique(magnitudes.round(1), return_counts=True)
        magnitudes = (magnitudes - tenths[counts.argmax()]).round(2)
        false.append(placeholders(magnitudes).any())
        magnitudes[np.random.default_rng(seed).random(len(magnitudes)) < 0.2] = 0
        found = surveyed(magnitudes)
        caught.append(found.placeholders > 0)
        misses.append((found.law.b_value - b) / found.law.b_error if found.law else np.inf)
    yield "a real peak at 0: false placeholders", float(np.mean(false)), 0, 0.01
    yield "zeros on that peak: found", float(np.mean(caught)), 0.9, 1
    yield from _coverage("zeros on that peak, b", np.array(misses), strict=False)


if __name__ == "__main__":
    first = int(sys.argv[1]) if sys.argv[1:] else FIRST_SEED
    seeds = range(first, first + CATALOGUES)
    report([*calibration(seeds), *small(seeds), *power(seeds), *zeros(seeds)])
