"""The simulated field: its rock, stations, well, faults and events.

Modelled on the Newberry EGS project in Oregon. Positions are metres east and north of the
wellhead, and elevation.
"""

from dataclasses import dataclass

import numpy as np

from hypobase.core.frame import Frame
from hypobase.core.table import Flags, Floats, Integers, Table, Times, duration
from hypobase.core.velocity import VelocityModel

FRAME = Frame(32610)
WELLHEAD = np.array([635_000.0, 4_843_000.0, 0.0])
GROUND = 1700.0
WELL_LENGTH, CASING_SHOE, LEAK = 3048.0, 1970.0, 750.0
B_VALUE = 1.1
ROCK_VP_VS = 1.73
_VP = np.array([2034.0, 3330, 3507, 3673, 3767, 3800, 4700])
MODEL = VelocityModel(np.array([1700.0, 1400, 1250, 1100, 950, 700, -200]), _VP, _VP / ROCK_VP_VS)
"""Newberry's Vp, with the Vp/Vs of ordinary rock."""
STIMULATIONS = (
    ("first", np.datetime64("2024-04-08", "us"), 30),
    ("second", np.datetime64("2024-09-16", "us"), 45),
)
"""Name, start and days."""


@dataclass(frozen=True)
class Body:
    """An ellipsoid of water-filled rock, in which S waves are slow."""

    centre: tuple[float, float, float]
    semi_axes: tuple[float, float, float]
    vp_vs: float

    @property
    def volume(self) -> float:
        return 4 / 3 * np.pi * float(np.prod(self.semi_axes))

    def volume_between(self, low: float, high: float) -> float:
        u = np.clip((np.array([low, high]) - self.centre[2]) / self.semi_axes[2], -1, 1)
        return self.volume * float(np.diff(3 * u - u**3)[0]) / 4

    def inside(self, points: Floats) -> Flags:
        return (((points - self.centre) / self.semi_axes) ** 2).sum(axis=-1) < 1


@dataclass(frozen=True)
class Fault:
    centre: tuple[float, float, float]
    strike: float
    dip: float
    length: float
    width: float
    events: int

    def scatter(self, random: np.random.Generator) -> Floats:
        strike, dip = np.radians([self.strike, self.dip])
        along = np.array([np.sin(strike), np.cos(strike), 0])
        down = np.array([np.cos(dip) * np.cos(strike), -np.cos(dip) * np.sin(strike), -np.sin(dip)])
        place = random.uniform(-0.5, 0.5, (self.events, 2)) * [self.length, self.width]
        return self.centre + place @ [along, down] + random.normal(0, 4, (self.events, 3))


RESERVOIR = Body((350.0, -250.0, -950.0), (900.0, 700.0, 600.0), 2.05)
LEAKED = Body((0.0, 0.0, 900.0), (420.0, 420.0, 240.0), 2.05)
FAULTS = (
    Fault((150.0, -100.0, -850.0), 5.0, 62.0, 1100.0, 700.0, 120),
    Fault((800.0, -350.0, -1000.0), 200.0, 65.0, 900.0, 650.0, 100),
    Fault((-350.0, -450.0, -1050.0), 335.0, 72.0, 800.0, 600.0, 90),
)


@dataclass(frozen=True, eq=False)
class Events(Table):
    position: Floats
    time: Times
    magnitude: Floats
    fault: Integers
    """From 1; 0 for an event of the cloud."""


def ground(east: Floats, north: Floats) -> Floats:
    return GROUND + 0.028 * east + 25 * np.sin(north / 1100)


def sensors() -> Floats:
    """Seven at the surface, then eight in boreholes of 210 to 260 m."""
    azimuth = np.radians([*np.arange(7) * 360 / 7 + 12, *np.arange(7) * 360 / 7 + 35, 140])
    reach = np.array(
        [3600, 3200, 3900, 3400, 3700, 3100, 3500, 1500, 1900, 1700, 2100, 1400, 1800, 1600, 450]
    )
    east, north = reach * np.sin(azimuth), reach * np.cos(azimuth)
    burial = np.append(np.zeros(7), np.linspace(210, 260, 8))
    return np.column_stack([east, north, ground(east, north) - burial]).round(1)


def injection() -> tuple[Times, Floats, Floats, list[str]]:
    """Every twelve hours: the time, litres a second, megapascals and the stage."""
    times, rates, stages = [], [], []
    for name, start, days in STIMULATIONS:
        day = np.arange(0, days + 5, 0.5)
        times.append(start + duration(86400 * day))
        rates.append(np.where(day < days, 4 * np.minimum(1 + day // 6, 4), 0.0))
        stages += [name] * len(day)
    rate = np.concatenate(rates)
    return np.concatenate(times), rate, (4.5 * np.sqrt(rate)).round(1), stages


def well_path(measured_depth: Floats) -> Floats:
    """Vertical to 1,200 m, then on an arc that reaches 15° towards the east at the bottom."""
    radius = (WELL_LENGTH - 1200) / np.radians(15)
    angle = np.maximum(measured_depth - 1200, 0) / radius
    down = np.minimum(measured_depth, 1200) + radius * np.sin(angle)
    return np.column_stack([radius * (1 - np.cos(angle)), np.zeros(len(angle)), GROUND - down])


def events(random: np.random.Generator) -> Events:
    """A first stimulation that mostly leaks through the casing, and a second in the open hole."""
    leak, open_hole = well_path(np.array([LEAK, (CASING_SHOE + WELL_LENGTH) / 2]))
    shallow = leak + np.clip(random.normal(size=(170, 3)), -2, 2) * [290, 290, 170] - [0, 0, 80]
    cloud = RESERVOIR.centre + np.clip(random.normal(size=(520, 3)), -2.3, 2.3) * [680, 560, 430]
    position = np.concatenate([shallow, cloud, *(fault.scatter(random) for fault in FAULTS)])
    fault = np.repeat(
        np.arange(len(FAULTS) + 1), [len(shallow) + len(cloud), *(f.events for f in FAULTS)]
    )

    # Pressure diffuses outward, so an event cannot come before the front has reached it.
    leaked = np.arange(len(position)) < len(shallow)
    distance = np.linalg.norm(position - np.where(leaked[:, None], leak, open_hole), axis=1)
    first = leaked | ((distance < 450) & (random.random(len(position)) < 0.15))
    time = np.empty(len(position), "datetime64[us]")
    for (_, start, days), rows in zip(STIMULATIONS, (first, ~first), strict=True):
        front = 0.95 * (distance[rows] / distance[rows].max()) ** 2
        time[rows] = start + duration(
            86400 * days * (front + (1.05 - front) * random.random(rows.sum()) ** 1.5)
        )
    magnitude = (random.exponential(1 / (B_VALUE * np.log(10)), len(position)) - 0.3).round(2)
    return Events(position, time, magnitude, fault)[np.argsort(time)]
