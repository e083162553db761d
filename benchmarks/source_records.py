"""Simulated records of double couples with a known moment and corner.

The waves are those of a whole space (Aki and Richards 2002, equation 4.32), doubled at the surface.
The simulation shares no code with the measurement, and most kinds break its assumptions.
"""

from dataclasses import dataclass

import numpy as np
from numpy.random import Generator

from hypobase.core.table import Array, Floats

DENSITY, VP, VS = 2535.0, 5000.0, 2890.0
COUNTS_PER_M_S = 1e9
_DAMPING = 0.7
_LAYER_Q = 15.0


@dataclass(frozen=True)
class Kind:
    width: float = 6000.0
    """Metres across the network. The events lie at 0.4 of that depth."""
    stations: int = 10
    rate: float = 250.0
    sensor_hz: float = 4.5
    mw: tuple[float, float] = (0.5, 2.5)
    stress_drop: float = 1e6
    """Pa, with a scatter of 0.4 decades."""
    q: float = 100.0
    """Of S at 10 Hz. That of P is half as high again. Each path's differs by 20%."""
    q_exponent: float = 0.0
    kappa: float = 0.0
    """Seconds: the most that the ground under a station adds to t*."""
    sharpness: float = 1.0
    fall_off: float = 2.0
    p_ratio: float = 1.52
    directivity: float = 0.0
    """The rupture's speed over that of S, if it runs one way."""
    scattered: float = 0.0
    """The share of each wave's energy that arrives as coda."""
    site: float = 0.0
    """The scatter of log₁₀ of the stations' gains."""
    resonance: float = 0.0
    """The height of a peak at each station, less one, at a frequency between 3 and 40 Hz."""
    contrast: float = 1.0
    """The most by which the rock's impedance exceeds that of a soft layer under each station."""
    burial: float = 0.0
    """Metres down to the sensors, which the surface's reflection then reaches later."""
    near_field: bool = False
    noise: float = 2e-8
    """m/s, in each sample."""
    wrong_gain: bool = False
    """One station's response is wrong by a factor of 30."""
    timing: float = 0.0
    """The error of the onsets, as a share of S − P."""


@dataclass(frozen=True, eq=False)
class Quake:
    mw: float
    corner: float
    """Of S."""
    stress_drop: float
    position: Floats
    travel: Floats
    """(sensors, 2)."""
    start: float
    """Of the records, in seconds after the origin."""
    velocity: Floats
    """(sensors, 3, samples): the ground's, up, north and east, without noise."""
    counts: Floats


class Field:
    """A network with its sites, which gives events one by one."""

    def __init__(self, kind: Kind, seed: int) -> None:
        self.kind = kind
        self.random = random = np.random.default_rng(seed)
        turn = random.uniform(0, 2 * np.pi, kind.stations)
        reach = kind.width / 2 * np.sqrt(random.random(kind.stations))
        self.sensors = np.column_stack([reach * np.sin(turn), reach * np.cos(turn), 0 * turn])
        self._gain = 10 ** random.normal(0, kind.site, kind.stations)
        self._kappa = random.uniform(0, kind.kappa, kind.stations)
        self._peak_hz = np.exp(random.uniform(np.log(3), np.log(40), kind.stations))
        self._contrast = np.random.default_rng([seed, 1]).uniform(1, kind.contrast, kind.stations)

    @property
    def poles(self) -> Array:
        return 2 * np.pi * self.kind.sensor_hz * np.roots([1, 2 * _DAMPING, 1])

    def sensor_gain(self, frequency: Floats) -> Array:
        """Counts for each m/s."""
        s = 2j * np.pi * frequency
        return COUNTS_PER_M_S * s**2 / ((s - self.poles[0]) * (s - self.poles[1]))

    def quake(self, mw: float | None = None) -> Quake:
        kind, random = self.kind, self.random
        mw = random.uniform(*kind.mw) if mw is None else mw
        moment = 10 ** (1.5 * mw + 9.1)
        stress_drop = kind.stress_drop * 10 ** random.normal(0, 0.4)
        corner = 0.21 * VS / np.cbrt(7 * moment / (16 * stress_drop))
        position = kind.width * (random.uniform(-0.15, 0.15, 3) - [0, 0, 0.4])
        travel = np.linalg.norm(self.sensors - position, axis=1)[:, None] / [VP, VS]
        before = 2.5 + travel.max() + 10 / corner
        size = 2 * round((2 * before + 2 * travel.max()) * kind.rate / 2)
        frequency = np.fft.rfftfreq(size, 1 / kind.rate)
        normal, slip = np.linalg.qr(random.normal(size=(3, 2)))[0].T
        spectra = np.array(
            [
                self._displacement(sensor, position, normal, slip, corner, frequency)
                for sensor in range(kind.stations)
            ]
        )
        s = 2j * np.pi * frequency
        # A digitiser's filter, with zero phase.
        passed = np.cos(np.pi / 2 * np.clip((frequency / kind.rate - 0.42) / 0.08, 0, 1)) ** 2
        spectra *= moment * s * np.exp(-s * before) * passed * kind.rate
        noise = np.fft.rfft(random.normal(0, kind.noise, (kind.stations, 3, size)))
        # The ground's noise rises towards the microseism.
        noise *= np.hypot(1, 2 / np.maximum(frequency, 0.2))
        counts = np.fft.irfft((spectra + noise) * self.sensor_gain(frequency))
        counts += random.normal(0, 0.1 * kind.noise * COUNTS_PER_M_S, counts.shape)
        counts[0] *= 30 if kind.wrong_gain else 1
        velocity = np.fft.irfft(spectra)
        return Quake(mw, corner, stress_drop, position, travel, -before, velocity, counts)

    def _displacement(
        self,
        sensor: int,
        position: Floats,
        normal: Floats,
        slip: Floats,
        corner: float,
        frequency: Floats,
    ) -> Array:
        """(3, frequencies): m·s for each N·m."""
        kind = self.kind
        offset = (self.sensors[sensor] - position)[::-1]
        distance = np.linalg.norm(offset)
        ray = offset / distance
        radial = 2 * (ray @ normal) * (ray @ slip) * ray
        transverse = (ray @ normal) * slip + (ray @ slip) * normal - radial
        s = 2j * np.pi * np.maximum(frequency, 1e-3)
        total = np.zeros((3, len(frequency)), complex)
        for phase, (speed, far) in enumerate(((VP, radial), (VS, transverse))):
            time = distance / speed
            pattern = far[:, None] + 0j * s
            if kind.near_field:
                sign = 1 - 2 * phase
                middle = (4 * radial - 2 * transverse, 3 * transverse - 3 * radial)[phase]
                near = sign * (9 * radial - 6 * transverse)
                pattern += middle[:, None] / (s * time)
                pattern += near[:, None] * (1 / (s * time) ** 2 + 1 / (s * time) ** 3)
            pattern = self._scattered(pattern, (4 / 15, 2 / 5)[phase], time, frequency)
            own = corner * (1 if phase else kind.p_ratio)
            own /= 1 - kind.directivity * VS / speed * (ray @ slip)
            source = (1 + (frequency / own) ** (kind.fall_off * kind.sharpness)) ** (
                -1 / kind.sharpness
            )
            q = (
                kind.q
                * (1.5, 1)[phase]
                * np.exp(self.random.normal(0, 0.2 * (not kind.near_field)))
            )
            loss = time / q * 10**kind.q_exponent * frequency ** (1 - kind.q_exponent)
            loss += self._kappa[sensor] * (0.5, 1)[phase] * frequency
            peak = frequency / (self._peak_hz[sensor] * (1.7, 1)[phase])
            site = 1 + kind.resonance / (1 + (3 * (peak - 1 / np.maximum(peak, 1e-3))) ** 2)
            shape = _minimum_phase(np.log(source * site) - np.pi * loss)
            # A layer on a half-space at vertical incidence, with its first resonance at the peak.
            turn = np.pi / 2 * peak * (1 - 0.5j / _LAYER_Q)
            if kind.contrast > 1:
                shape /= np.cos(turn) + 1j * np.sin(turn) / self._contrast[sensor]
            shape *= (1 + np.exp(-2 * s * kind.burial / speed)) / 2
            total += pattern * shape * np.exp(-s * time) / (speed**3 * distance)
        return 2 * self._gain[sensor] * total / (4 * np.pi * DENSITY)

    def _scattered(
        self, pattern: Array, mean_square: float, time: float, frequency: Floats
    ) -> Array:
        """The coda has lost the pattern of radiation, and decays in a sixth of the travel time."""
        share = self.kind.scattered
        if not share:
            return pattern
        late = np.arange(2 * len(frequency) - 2) / self.kind.rate
        envelope = np.exp(-6 * late / time)
        coda = self.random.normal(size=(3, len(late))) * envelope / np.linalg.norm(envelope)
        return np.sqrt(1 - share) * pattern + np.sqrt(share * mean_square / 3) * np.fft.rfft(coda)


def _minimum_phase(log_amplitude: Floats) -> Array:
    """The causal filter with that gain, from its folded cepstrum."""
    cepstrum = np.fft.irfft(log_amplitude)
    half = len(cepstrum) // 2
    cepstrum[1:half] *= 2
    cepstrum[half + 1 :] = 0
    return np.exp(np.fft.rfft(cepstrum))


def onset_errors(kind: Kind, travel: Floats, random: Generator) -> Floats:
    return kind.timing * np.diff(travel) * random.normal(size=travel.shape)
