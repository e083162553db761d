"""The triggers of one station: STA/LTA (Allen 1978) in every octave, over windows of every length.

Let ρ be the mean energy in a short window (STA) after a time, over that in a window (LTA) k times
as long before it. A trigger is a peak in time of

    evidence = Σ weight · [(1 + k) ln((k + ρ) / (1 + k)) − ln ρ]

summed over the octaves and groups of components in which ρ exceeds 1. Each term is the
log-likelihood ratio of two variances against one. ``weight`` is half the degrees of freedom of the
STA window, and is measured from the scatter of ρ in the record. So no band is chosen beforehand:
the signal decides which frequencies and which window count. Lomax and others (2012) also pick on a
bank of filters.

Times in the kernels are in the blocks of ``filter_bank``, whose running sums are ``energy`` and
``missing``.
"""

import numpy as np

from hypobase.core.picks import P
from hypobase.core.table import Array, Floats, Integers, seconds
from hypobase.core.waveforms import Record
from hypobase.processing.compiled import kernel
from hypobase.processing.kernel_arrays import ranked
from hypobase.processing.waveforms.filter_bank import BLOCK, octave_energy
from hypobase.processing.waveforms.scales import Band
from hypobase.processing.waveforms.triggers import Triggers

_NORMAL_IQR = 1.349
"""The interquartile range of a normal distribution, in standard deviations."""
_OCTAVE_BANDWIDTH = 0.7
"""Over its centre frequency: √2 − 1/√2."""
_NOISE_SAMPLES = 400
"""About so many values of ρ measure its scatter, to some 6%."""

# The rest are empirical.
_STA_STEPS = 4
"""The STA window, in steps. The step doubles from one block until the lowest octave is covered."""
_LTA_STEPS = 16
"""The LTA window. A longer one is steadier, but recovers later from an earlier event."""
_MIN_CYCLES = 1.0
_MAX_CYCLES = 24.0
"""An octave is used in the STA windows that hold this range of its periods."""
_MIN_EVIDENCE = 4.0
"""Of a trigger. It is low, since association weights each trigger by its rarity."""
_CLEAR_EVIDENCE = 20.0
"""A window with this much can tell P from S."""
_MIN_RISE_SIGMAS = 0.8
"""A rise of ρ by fewer standard deviations adds almost nothing, and is skipped to save time."""
_MIN_VARIANCE = 0.04
"""Of ln ρ. A steady hum has less, and would trigger on the smallest change."""
_MAX_VARIANCE_RATIO = 1.3
"""Of that variance to one component's in stationary noise. More is taken to be due to a swarm."""
_FILTER_DELAY = 0.3
"""Periods by which an octave's filter delays an onset."""
_PERIOD_ERROR = 0.3
"""Periods: the part of a trigger's standard error that is due to the filter."""
_WINDOW_ERRORS = 12
"""The STA window over the part that is due to its length."""
_BLOCK_VARIANCE = 0.25
"""Blocks²: the part of the variance that is due to summing in blocks."""
_PHASE_SLOPE = 2.0
"""The log-odds of P against S, for each unit of ln(the vertical's ρ over the horizontals')."""
_MAX_PHASE_LOG_ODDS = 2.5
"""92%. Either phase may be strong on either group of components."""

# The fields of a peak's row.
_ONSET = 0
_ONSET_ERROR = 1
_EVIDENCE = 2
_WINDOW = 3
_HIGHEST_RATIO = 4
_PERIOD = 5
_VERTICALITY = 6
"""ln of the vertical's ρ over the horizontals'."""
_FIELDS = 7


def triggers_of(record: Record, band: Band, clock: np.datetime64) -> Triggers:
    """The triggers in the octaves of ``band``, in seconds from ``clock``. ``sensor`` is left 0."""
    peaks = _merged(_peaks(*octave_energy(record, band)))
    onset, onset_error, evidence, window, ratio, period, verticality = peaks.T
    trace = record.traces(P)[0]
    block_s = BLOCK / trace.rate
    variance = onset_error**2 + (_PERIOD_ERROR * period) ** 2 + (window / _WINDOW_ERRORS) ** 2
    return Triggers(
        sensor=np.zeros(len(peaks), np.int64),
        time=seconds(trace.start - clock) + (onset - _FILTER_DELAY * period) * block_s,
        uncertainty=np.sqrt(variance) * block_s,
        strength=evidence,
        p_log_odds=np.clip(_PHASE_SLOPE * verticality, -_MAX_PHASE_LOG_ODDS, _MAX_PHASE_LOG_ODDS),
        window=window * block_s,
        period=period * block_s,
        ratio=ratio,
    )


def _peaks(energy: Floats, missing: Integers, periods: Floats) -> Floats:
    """(peaks, ``_FIELDS``): the peaks of the evidence, at every length of window."""
    found = [np.empty((0, _FIELDS))]
    doublings = max(np.log2(2 * _MIN_CYCLES * periods[-1] / _STA_STEPS), 0)
    for doubling in range(int(doublings) + 1):
        step = 2**doubling
        cycles = _STA_STEPS * step / periods
        octaves = np.flatnonzero((cycles >= _MIN_CYCLES) & (cycles <= _MAX_CYCLES))
        steps = (energy.shape[2] - 1) // step + 1
        if len(octaves) and steps > 2 * (_STA_STEPS + _LTA_STEPS):
            # A shorter window is tried more often, and so has more chances to trigger on noise.
            penalty = np.log(periods[-1] / step).clip(0)
            peaks = _peaks_at(energy, missing, periods, octaves, step, _MIN_EVIDENCE + penalty)
            peaks[:, _EVIDENCE] -= penalty
            found.append(peaks)
    return np.concatenate(found)


@kernel
def _sta_lta(energy: Floats, missing: Integers, block: int, step: int) -> float:
    """ρ of one octave at a block. It is 1 where either window holds a gap."""
    begin = block - _LTA_STEPS * step
    end = block + _STA_STEPS * step
    lta = (energy[block] - energy[begin]) / _LTA_STEPS
    if missing[end] > missing[begin] or not lta > 0:
        return 1.0
    return float((energy[end] - energy[block]) / _STA_STEPS / lta)


@kernel
def _log_likelihood_ratio(ratio: float) -> float:
    """(1 + k) ln((k + ρ) / (1 + k)) − ln ρ."""
    k = _LTA_STEPS / _STA_STEPS
    return float((1 + k) * np.log((k + ratio) / (1 + k)) - np.log(ratio))


@kernel
def _octave_weight(
    energy: Floats, missing: Integers, period: float, step: int, steps: int
) -> float:
    """(1 + 1/k) / var(ln ρ), from the quartiles of ρ. It is 0 if the record is nearly all gaps."""
    every = max(steps // _NOISE_SAMPLES, 1)
    ratios = np.empty(max(steps // every + 1, 0))
    size = 0
    for i in range(_LTA_STEPS, steps, every):
        ratios[size] = _sta_lta(energy, missing, i * step, step)
        size += ratios[size] != 1 and ratios[size] > 0
    if size < 2 * _STA_STEPS:
        return 0.0
    upper = ranked(ratios[:size], 3 * size // 4)
    scatter = np.log(upper / ranked(ratios[:size], size // 4)) / _NORMAL_IQR
    both_windows = 1 + _STA_STEPS / _LTA_STEPS
    stationary = both_windows * period / (_OCTAVE_BANDWIDTH * _STA_STEPS * step)
    variance = max(min(scatter**2, _MAX_VARIANCE_RATIO * stationary), _MIN_VARIANCE)
    return float(both_windows / variance)


@kernel
def _peaks_at(
    energy: Floats,
    missing: Integers,
    periods: Floats,
    octaves: Integers,
    step: int,
    threshold: float,
) -> Floats:
    """(peaks, ``_FIELDS``) for one length of window, whose step is ``step`` blocks."""
    steps = (energy.shape[2] - 1) // step + 1 - _STA_STEPS
    evidence = np.zeros(steps, np.float32)
    weights = np.zeros((len(energy), len(periods)))
    for group in range(len(energy)):
        for octave in octaves:
            in_octave = energy[group, octave]
            gaps = missing[group]
            weight = _octave_weight(in_octave, gaps, periods[octave], step, steps)
            if weight == 0:
                continue
            weights[group, octave] = weight
            min_ratio = 1 + _MIN_RISE_SIGMAS / np.sqrt(weight)
            for i in range(_LTA_STEPS, steps):
                ratio = _sta_lta(in_octave, gaps, i * step, step)
                if ratio > min_ratio:
                    evidence[i] += weight * _log_likelihood_ratio(ratio)
    peaks = [
        i
        for i in range(_LTA_STEPS, steps)
        if evidence[i] >= threshold
        and evidence[i] == evidence[i - _STA_STEPS : i + _STA_STEPS].max()
    ]
    rows = np.empty((len(peaks), _FIELDS))
    for row, peak in enumerate(peaks):
        _describe(energy, missing, periods, weights, peak * step, step, rows[row])
    return rows


@kernel
def _describe(
    energy: Floats,
    missing: Integers,
    periods: Floats,
    weights: Floats,
    peak: int,
    step: int,
    row: Floats,
) -> None:
    """Fill the ``row`` of the peak at a block.

    The onset is the mean of the likelihood of a step in variance, tried at every block within
    three quarters of an STA window. Period and verticality are means weighted by the evidence.
    """
    window = _STA_STEPS * step
    begin = peak - 3 * window // 4
    log_density = np.zeros(window + window // 2 + 1)
    evidence = highest = log_period = verticality = 0.0
    for group in range(len(energy)):
        for octave in np.flatnonzero(weights[group]):
            in_octave = energy[group, octave]
            ratio = _sta_lta(in_octave, missing[group], peak, step)
            if ratio <= 1:
                continue
            term = weights[group, octave] * _log_likelihood_ratio(ratio)
            evidence += term
            highest = max(highest, ratio)
            log_period += term * np.log(periods[octave])
            if len(energy) == 2:
                other = _sta_lta(energy[1 - group, octave], missing[1 - group], peak, step)
                sign = 1 if group == 0 else -1
                verticality += term * np.log(ratio / max(other, 1.0)) * sign
            lta = (in_octave[peak] - in_octave[peak - _LTA_STEPS * step]) / (_LTA_STEPS * step)
            per_block = weights[group, octave] / window
            for i in range(len(log_density)):
                before = (in_octave[begin + i] - in_octave[begin]) / lta
                log_density[i] += per_block * (i * np.log(ratio) - before * (1 - 1 / ratio))
    density = np.exp(log_density - log_density.max())
    blocks = np.arange(len(density))
    mean = (density * blocks).sum() / density.sum()
    variance = (density * (blocks - mean) ** 2).sum() / density.sum()
    row[_ONSET] = begin + mean
    row[_ONSET_ERROR] = np.sqrt(variance + _BLOCK_VARIANCE)
    row[_EVIDENCE] = evidence
    row[_WINDOW] = window
    row[_HIGHEST_RATIO] = highest
    row[_PERIOD] = np.exp(log_period / evidence)
    row[_VERTICALITY] = verticality / evidence


def _merged(peaks: Floats) -> Floats:
    """In order of time, keeping only the strongest where several windows see one onset.

    A long window at P may hold S too. So the verticality is that of the shortest clear window.
    """
    peaks = peaks[np.argsort(peaks[:, _ONSET], kind="stable")]
    kept = np.ones(len(peaks), np.bool_)
    shortest_clear = np.arange(len(peaks))
    _compare_neighbours(peaks, kept, shortest_clear)
    peaks[:, _VERTICALITY] = peaks[:, _VERTICALITY][shortest_clear]
    return peaks[kept]


@kernel
def _compare_neighbours(peaks: Floats, kept: Array, shortest_clear: Integers) -> None:
    """Clear ``kept`` for the weaker peak of each two, and note the stronger's shortest window."""
    for i in range(len(peaks)):
        for j in range(i + 1, len(peaks)):
            delay = peaks[j, _ONSET] - peaks[i, _ONSET]
            if delay > 2 * peaks[i, _WINDOW]:
                break
            window = min(peaks[i, _WINDOW], peaks[j, _WINDOW])
            period = max(peaks[i, _PERIOD], peaks[j, _PERIOD])
            if delay < max(window, peaks[i, _ONSET_ERROR] + peaks[j, _ONSET_ERROR] + period):
                weak = i if peaks[i, _EVIDENCE] < peaks[j, _EVIDENCE] else j
                strong = j if weak == i else i
                kept[weak] = False
                clear = peaks[weak, _EVIDENCE] >= _CLEAR_EVIDENCE and delay < window / 2
                if clear and peaks[weak, _WINDOW] < peaks[shortest_clear[strong], _WINDOW]:
                    shortest_clear[strong] = weak
