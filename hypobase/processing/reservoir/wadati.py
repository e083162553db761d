"""Each event's apparent Vp/Vs: the slope k in S = t₀ + k (P − t₀) over its stations."""

from typing import Literal

import numpy as np
from pydantic import Field

from hypobase.core.errors import MissingDataError
from hypobase.core.picks import Arrivals
from hypobase.core.reservoir import WadatiFits
from hypobase.core.settings import Settings
from hypobase.core.table import Floats, Integers, duration, group_starts, group_sums, seconds
from hypobase.core.words import count
from hypobase.processing.arrivals import phase_pairs
from hypobase.processing.location.noise import SMALLEST_ERROR
from hypobase.processing.robust import group_medians, robust_sigma, soundness

_GROSS = 4.5
"""Standard errors off the line at which a station's pair is a gross error."""


class WadatiSettings(Settings):
    regression: Literal["deming", "ols"] = "deming"
    """``deming`` allows for errors in P and sets gross errors aside. ``ols`` is the textbook fit.
    """
    error_ratio: float | None = Field(None, gt=0)
    """The error of an S pick over that of a P pick. By default, from their uncertainties."""
    min_pairs: int = Field(3, ge=3)
    """An event with P and S at fewer stations is left out."""
    radius_m: float | None = Field(None, gt=0)
    """A voxel needs five events within this. By default from their spacing and the rays' length."""
    spacing_m: float | None = Field(None, gt=0)
    """The edge of a voxel. By default about a third of the radius."""


class _Lines:
    """A weighted straight line through each event's points (P, S)."""

    def __init__(
        self, event: Integers, p: Floats, s: Floats, weight: Floats, ratio: float | None
    ) -> None:
        def total(values: Floats) -> Floats:
            return group_sums(event, weight * values)

        self.pairs = np.bincount(event[weight > 0], minlength=event[-1] + 1)
        with np.errstate(divide="ignore", invalid="ignore"):
            mean_p, mean_s = (total(times) / total(np.ones(len(p))) for times in (p, s))
            x, y = p - mean_p[event], s - mean_s[event]
            self.xx, xy, yy = total(x * x), total(x * y), total(y * y)
            if ratio is None:
                self.slope = xy / self.xx
            else:
                excess = yy - ratio**2 * self.xx
                self.slope = (excess + np.hypot(excess, 2 * ratio * xy)) / (2 * xy)
            self.residual = y - self.slope[event] * x
            self.misfit = total(self.residual**2)
            self.origin = mean_p - (mean_s - mean_p) / (self.slope - 1)
            self.r2 = (xy - self.xx) ** 2 / (self.xx * (yy - 2 * xy + self.xx))


def fit_wadati(arrivals: Arrivals, settings: WadatiSettings) -> tuple[WadatiFits, dict[int, str]]:
    """The fits, and the reason for each event that has none."""
    p_rows, s_rows = phase_pairs(arrivals)
    if len(p_rows) == 0:
        raise MissingDataError(
            "No event has both P and S at a station, so Vp/Vs cannot be measured."
        )
    keys, event = np.unique(arrivals.event[p_rows], return_inverse=True)
    reference = arrivals.time[p_rows][group_starts(event, len(keys))[:-1]]
    p, s = (seconds(arrivals.time[rows] - reference[event]) for rows in (p_rows, s_rows))

    if settings.regression == "ols":
        lines = _Lines(event, p, s, np.ones(len(p)), None)
    else:
        p_error, s_error = arrivals.uncertainty[p_rows], arrivals.uncertainty[s_rows]
        ratio = settings.error_ratio or float(np.median(s_error / p_error))
        error = np.sqrt(s_error**2 + 3 * p_error**2)
        lines = _robust_deming(event, p, s, np.median(error) / error, ratio)

    good = (lines.pairs >= settings.min_pairs) & np.isfinite(lines.slope)
    need = f"P and S at {settings.min_pairs} stations"
    if not good.any():
        raise MissingDataError(f"No event has the {need} that a Wadati line needs.")
    left_out = dict.fromkeys(
        np.setdiff1d(arrivals.event, keys).tolist(), "no station has both P and S"
    )
    for row in np.flatnonzero(~good):
        few = f"{count(lines.pairs[row], 'sound pair')}; a Wadati line needs {need}"
        left_out[int(keys[row])] = (
            few if lines.pairs[row] < settings.min_pairs else "its P times do not differ"
        )

    # A handful of points says little of their own scatter, so it is pooled with the catalogue's.
    freedom, misfit = lines.pairs[good] - 2, lines.misfit[good]
    variance = (misfit + 4 * np.median(misfit / freedom) + SMALLEST_ERROR**2) / (freedom + 4)
    origin = lines.origin[good]
    sensible = (lines.slope[good] > 1) & (np.abs(origin) < 3600)
    origin_time = reference[good] + duration(np.where(sensible, origin, 0))
    origin_time[~sensible] = np.datetime64("NaT")
    slope_error = np.sqrt(variance / lines.xx[good])
    return WadatiFits(
        keys[good], lines.slope[good], slope_error, origin_time, lines.r2[good], lines.pairs[good]
    ), left_out


def pooled_ratio(arrivals: Arrivals) -> float | None:
    """One Vp/Vs for all events, each with its own origin time. None if too few have two pairs."""
    p_rows, s_rows = phase_pairs(arrivals)
    first = np.flatnonzero(np.diff(arrivals.event[p_rows]) == 0)
    if len(first) < 3:
        return None
    p, s = (
        seconds(arrivals.time[rows[first + 1]] - arrivals.time[rows[first]])
        for rows in (p_rows, s_rows)
    )
    # With each difference and its negative, the line passes through zero.
    p, s, one = np.concatenate([p, -p]), np.concatenate([s, -s]), np.zeros(2 * len(p), np.int64)
    far = np.abs(p) >= max(np.median(np.abs(p)), 1e-6)
    if not far.any():
        return None
    slope = np.median(s[far] / p[far])
    ratio = float(np.median(arrivals.uncertainty[s_rows] / arrivals.uncertainty[p_rows]))
    for _ in range(3):
        miss = s - slope * p
        slope = _Lines(
            one, p, s, soundness(miss / max(robust_sigma(miss), SMALLEST_ERROR)), ratio
        ).slope[0]
    return float(slope) if 1.2 < slope < 4 else None


def _robust_deming(event: Integers, p: Floats, s: Floats, sureness: Floats, ratio: float) -> _Lines:
    """Start from the catalogue's usual slope, which one gross error cannot tilt."""
    first = _Lines(event, p, s, sureness**2, ratio)
    slopes = first.slope[np.isfinite(first.slope)]
    off_line = s - (np.median(slopes) if len(slopes) else 0.0) * p
    off_line -= group_medians(off_line, event, len(first.slope))[event]
    limit = _GROSS * max(robust_sigma(off_line * sureness), SMALLEST_ERROR)
    # An event whose own line fits all its points keeps them, however unusual its slope.
    straight = (np.bincount(event, np.abs(first.residual * sureness) > limit / 3) == 0) & (
        first.pairs > 3
    )
    sound = straight[event] | (np.abs(off_line * sureness) < limit)
    lines = _Lines(event, p, s, sound * sureness**2, ratio)
    sound |= np.abs(lines.residual * sureness) < limit
    return _Lines(event, p, s, sound * sureness**2, ratio)
