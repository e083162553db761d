"""Simulated three-component records of any scale, with what makes real ones hard to pick.

P is polarised along a steepened ray, and has a scattered coda that lasts until S. An S-to-P
conversion comes shortly before S, which is transverse and emergent. Sizes follow Gutenberg and
Richter, and stations have delays that the picker is not told. Shares no code with the package.
"""

from dataclasses import dataclass, replace
from functools import lru_cache

import numpy as np
from scipy import signal

from hypobase.core.waveforms import Record, Trace
from tests.simulation import EPOCH, VP, Field, network, simulate

BLOCK = 20_000
"""Samples of noise that have one seed, so that any period comes out the same each time."""


@dataclass(eq=False)
class Seismograms:
    field: Field
    rate: float
    frequency: np.ndarray
    """Of each event's P. Its S has 0.6 of it."""
    amplitude: np.ndarray
    """(events, sensors): P's peak, over the RMS noise in the two octaves around it."""
    azimuth: np.ndarray
    length: float
    seed: int
    untidy: bool = False
    """With spikes, gaps and bursts of noise at single stations."""

    @property
    def spans(self):
        return np.array([[EPOCH, EPOCH + np.timedelta64(round(self.length * 1e6), "us")]])

    @property
    def clear(self):
        """The events whose P reaches five times the noise at four stations."""
        return (self.amplitude >= 5).sum(axis=1) >= 4

    @property
    def arrivals(self):
        """(events, sensors, 2): seconds from the epoch."""
        origins = (self.field.truth.time - EPOCH) / np.timedelta64(1, "s")
        return origins[:, None, None] + self.field.exact

    def fetch(self, start, end):
        first, last = (
            round((t - EPOCH) / np.timedelta64(1, "s") * self.rate) for t in (start, end)
        )
        start = EPOCH + np.timedelta64(round(first / self.rate * 1e6), "us")
        records = []
        for sensor, code in enumerate(self.field.stations.code):
            z, *level = (
                Trace(f"XX.{code}..HH{name}", start, self.rate, own)
                for name, own in zip("ZNE", self.samples(sensor, first, last), strict=True)
            )
            records.append(Record(code, z, tuple(level)))
        return records

    def samples(self, sensor, first, last):
        """(3, n): up, north and east."""
        blocks = range(first // BLOCK, (last - 1) // BLOCK + 1)
        counts = np.hstack([self._noise(sensor, block) for block in blocks])
        counts = counts[:, first % BLOCK :][:, : last - first]
        time = np.arange(first, last) / self.rate
        counts += 20 * np.sin(2 * np.pi * 0.17 * time + sensor)
        counts += (sensor % 4 == 0) * np.sin(2 * np.pi * 0.247 * self.rate * time)
        for event, (p, s) in enumerate(self.arrivals[:, sensor]):
            end = s + 4 * (s - p) + 40 / self.frequency[event]
            if p < time[-1] and end > time[0]:
                rows = np.arange(np.ceil(p * self.rate), end * self.rate).astype(int)
                motion = self._motion(event, sensor, rows / self.rate - p, s - p)
                inside = (rows >= first) & (rows < last)
                counts[:, rows[inside] - first] += motion[:, inside]
        return 100 * counts

    def _noise(self, sensor, block):
        random = np.random.default_rng([self.seed, sensor, block])
        counts = random.standard_normal((3, BLOCK))
        if self.untidy:
            for at in random.integers(0, BLOCK, random.poisson(1.5)):
                width = random.integers(1, 4)
                counts[random.random(3) < 0.6, at : at + width] += random.normal(0, 200)
            for at in random.integers(0, BLOCK, random.poisson(1.5)):
                time = np.arange(BLOCK - at) / random.uniform(20, 600)
                burst = _scattered(random, round(10 ** random.uniform(-1.6, -0.6), 2), len(time))
                counts[:, at:] += 10 ** random.uniform(0, 1.5) * np.exp(-time) * burst
            for at in random.integers(0, BLOCK, random.poisson(0.4)):
                counts[:, at : at + random.integers(5, 2000)] = np.nan
        return counts

    def _motion(self, event, sensor, time, s_less_p):
        random = np.random.default_rng([self.seed, event, sensor, 1])
        frequency = self.frequency[event] * random.uniform(0.8, 1.2)
        cycles = round(frequency / self.rate, 3)
        turn, tilt = self.azimuth[event, sensor], random.uniform(0.15, 0.6)
        radial, transverse = [0, np.cos(turn), np.sin(turn)], [0, -np.sin(turn), np.cos(turn)]
        along = np.cos(tilt) * np.array([1, 0, 0]) + np.sin(tilt) * np.array(radial)
        twist = random.uniform(0, 2 * np.pi)
        across = np.cos(twist) * np.cross(along, transverse) + np.sin(twist) * np.array(transverse)

        def wave(start, frequency, rise, fall):
            phase = np.maximum(time - start, 0) * frequency
            envelope = np.minimum(phase / rise, 1) * np.exp(-np.maximum(phase - rise, 0) / fall)
            return envelope, np.sin(2 * np.pi * phase)

        motion = np.outer(along, np.prod(wave(0, frequency, 0.25, 1.0), axis=0))
        coda = wave(0, frequency, 1.5, max(0.8 * s_less_p * frequency, 3))[0]
        motion += [[0.4], [0.3], [0.3]] * coda * _scattered(random, cycles, len(time))
        converted = wave(random.uniform(0.75, 0.92) * s_less_p, 0.8 * frequency, 0.5, 1.0)
        motion += random.uniform(0, 1.2) * np.outer(along, np.prod(converted, axis=0))
        shear, rise = random.uniform(1.5, 5), random.uniform(0.3, 1.5)
        motion += shear * np.outer(across, np.prod(wave(s_less_p, 0.6 * frequency, rise, 1.2), 0))
        coda = shear * wave(s_less_p, 0.6 * frequency, 2.5, 3 + 0.3 * s_less_p * frequency)[0]
        motion += [[0.25], [0.35], [0.35]] * coda * _scattered(random, 0.6 * cycles, len(time))
        return (
            self.amplitude[event, sensor] * np.sqrt(3 * self.frequency[event] / self.rate) * motion
        )


@lru_cache
def _two_octaves(cycles):
    return signal.butter(2, [cycles / 2, min(2 * cycles, 0.45)], "bandpass", fs=1, output="sos")


def _scattered(random, cycles, size):
    """(3, size): noise of unit variance around so many cycles a sample."""
    white = random.standard_normal((3, size))
    return signal.sosfilt(_two_octaves(cycles), white) / np.sqrt(3 * cycles)


def seismograms(width, rate, frequency, events, apart, seed, stations=12, size=(3, 40), reach=0.35):
    """A network ``width`` metres across, whose events come every ``apart`` seconds or so.

    ``frequency`` may be a list, which the events take in turn. ``size`` bounds P's amplitude at a
    third of the width, and ``reach`` is the share of the width within which the events lie.
    """
    random = np.random.default_rng([seed, 2])
    sensors = network(stations, width / 2, seed) * [1, 1, min(width / 10_000, 1)]
    sensors[:, :2] += random.normal(0, width / 25, (stations, 2))
    deep = min(width / 3, 20_000)
    side = reach * width
    sources = random.uniform([-side, -side, -deep], [side, side, -deep / 4], (events, 3))
    delays = random.normal(0, 0.004 * deep / VP, (stations, 1)) * [1, 1.73]
    field = simulate(sensors, sources, delays=delays - delays.mean(axis=0), seed=seed)
    crossing = width / VP
    times = 5 + 2 * crossing + np.cumsum(random.uniform(0.6, 1.4, events) * apart)
    origins = EPOCH + np.round(times * 1e6).astype("timedelta64[us]")
    late = (origins - field.truth.time)[field.arrivals.event]
    field = replace(
        field,
        truth=replace(field.truth, time=origins),
        arrivals=replace(field.arrivals, time=field.arrivals.time + late),
    )
    offset = sensors - sources[:, None]
    amplitude = 1 / random.uniform(1 / size[1], 1 / size[0], (events, 1))
    amplitude = amplitude * (width / 3 / np.linalg.norm(offset, axis=2)) ** 1.5
    return Seismograms(
        field,
        rate,
        np.resize(frequency, events) * random.lognormal(0, 0.15, events),
        amplitude * random.lognormal(0, 0.4, amplitude.shape),
        np.arctan2(offset[..., 0], offset[..., 1]),
        float(times[-1] + 5 + 6 * crossing),
        seed,
    )


def untidy_noise(width, rate, length, seed, stations=12):
    """No event: spikes, gaps and bursts at single stations."""
    own = seismograms(width, rate, rate / 10, 1, 10 * length, seed, stations)
    return replace(own, length=length, untidy=True)
