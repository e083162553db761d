"""Planes, slip and axes as unit vectors on the axes north, east and down (Aki and Richards).

Angles are degrees. Every function takes arrays of any shape, with a vector's three parts last.
"""

import numpy as np

from hypobase.core.table import Array, Floats


def normal_of(strike: Array, dip: Array) -> Floats:
    """The upward normal."""
    strike, dip = np.radians(strike), np.radians(dip)
    return np.stack([-np.sin(dip) * np.sin(strike), np.sin(dip) * np.cos(strike), -np.cos(dip)], -1)


def slip_of(strike: Array, dip: Array, rake: Array) -> Floats:
    """The motion of the hanging wall."""
    along, turn = direction_of(strike, 0 * strike), np.radians(rake)[..., None]
    return np.cos(turn) * along + np.sin(turn) * np.cross(normal_of(strike, dip), along)


def direction_of(azimuth: Array, plunge: Array) -> Floats:
    azimuth, plunge = np.radians(azimuth), np.radians(plunge)
    return np.stack(
        [np.cos(plunge) * np.cos(azimuth), np.cos(plunge) * np.sin(azimuth), np.sin(plunge)], -1
    )


def azimuth_plunge(axis: Floats) -> tuple[Floats, Floats]:
    """Of an axis's lower end."""
    north, east, down = np.moveaxis(axis * np.where(axis[..., 2:] < 0, -1, 1), -1, 0)
    return np.degrees(np.arctan2(east, north)) % 360, np.degrees(
        np.arctan2(down, np.hypot(north, east))
    )


def strike_dip(normal: Floats) -> tuple[Floats, Floats]:
    north, east, down = np.moveaxis(normal * np.where(normal[..., 2:] > 0, -1, 1), -1, 0)
    return np.degrees(np.arctan2(-north, east)) % 360, np.degrees(
        np.arctan2(np.hypot(north, east), -down)
    )


def strike_dip_rake(normal: Floats, slip: Floats) -> tuple[Floats, Floats, Floats]:
    strike, dip = strike_dip(normal)
    slip = slip * np.where(normal[..., 2:] > 0, -1, 1)
    along, up = ((slip * slip_of(strike, dip, 0 * strike + rake)).sum(axis=-1) for rake in (0, 90))
    return strike, dip, np.degrees(np.arctan2(up, along))


def axes_of(normal: Floats, slip: Floats) -> Floats:
    """(..., 3, 3): the P, B and T axes as columns."""
    return np.stack(
        [(normal - slip) / np.sqrt(2), np.cross(normal, slip), (normal + slip) / np.sqrt(2)], -1
    )


def double_couple(tensor: Floats) -> tuple[Floats, Floats]:
    """The normal and slip of the double couple that has a moment tensor's P and T axes."""
    axes = np.linalg.eigh(tensor)[1]
    return (axes[..., 2] + axes[..., 0]) / np.sqrt(2), (axes[..., 2] - axes[..., 0]) / np.sqrt(2)


def mean_mechanism(normal: Floats, slip: Floats) -> tuple[Floats, Floats]:
    """Of (n, 3) vectors. It does not matter which nodal plane each row gives."""
    moment = normal.T @ slip
    return double_couple(moment + moment.T)


def kagan_angle(one: Floats, other: Floats) -> Floats:
    """The least rotation between two double couples, given by ``axes_of`` (Kagan 1991)."""
    p, b, t = np.moveaxis((one * other).sum(axis=-2), -1, 0)
    trace = np.maximum(np.abs(p + t) + b, np.abs(p - t) - b)
    return np.degrees(np.arccos(np.clip((trace - 1) / 2, -1, 1)))


def angle_between(one: Floats, other: Floats) -> Floats:
    """Between two axes, from 0 to 90."""
    return np.degrees(np.arccos(np.minimum(np.abs((one * other).sum(axis=-1)), 1)))


def kaverina(p: Floats, b: Floats, t: Floats) -> tuple[Floats, Floats]:
    """The equal-area triangle of Kaverina and others (1996): normal left, strike-slip on top."""
    p, b, t = np.sin(np.radians([p, b, t]))
    spread = np.sqrt(2 * ((b - p) ** 2 + (b - t) ** 2 + (t - p) ** 2))
    radius = (
        2
        * np.sin(np.arccos(np.minimum((p + b + t) / np.sqrt(3), 1)) / 2)
        / np.maximum(spread, 1e-12)
    )
    return np.sqrt(3) * radius * (t - p), radius * (2 * b - p - t)
