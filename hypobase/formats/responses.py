"""The responses of the channels in an ObsPy inventory."""

import math
import re
import warnings
from typing import Any

import numpy as np

from hypobase.core.table import Floats
from hypobase.core.waveforms import Responses
from hypobase.core.words import some
from hypobase.formats.source import Rows, Source

_MOTION = re.compile(r"([NCM]?M)(?:/\(?S(?:EC)?(\*\*2|/S(?:EC)?|\^?2)?\)?)?", re.IGNORECASE)
_METRES = {"M": 1.0, "CM": 1e-2, "MM": 1e-3, "NM": 1e-9}
_FREQUENCIES = 300
_VERTICAL_DIP = 70


def response_rows(source: Source, inventory: Any, lines: list[int] | None = None) -> Rows:
    rows, lacking, reversed_ = [], [], []
    for network in inventory:
        for station in network:
            for channel in station:
                name = f"{network.code}.{station.code}.{channel.location_code}.{channel.code}"
                ends = [own and own.datetime for own in (channel.start_date, channel.end_date)]
                dip, curve = (
                    math.nan if channel.dip is None else float(channel.dip),
                    _curve(channel),
                )
                vertical = abs(dip) > _VERTICAL_DIP or channel.code.endswith("Z")
                if vertical and _has_negative_gain(channel.response):
                    dip = -90.0 if dip > _VERTICAL_DIP else 90.0
                    curve = None if curve is None else _with_positive_gain(curve, channel.response)
                    reversed_.append(name)
                rows.append((name, *ends, dip, curve))
                lacking += [name] * (curve is None and channel.response is not None)
    if lacking:
        source.warn(f"no usable response to ground motion for {some(lacking)}.")
    if reversed_:
        source.warn(f"a negative gain reverses the polarity of {some(reversed_)}.")
    names, start, end, dips, curves = zip(*rows, strict=True) if rows else [()] * 5
    curve = np.empty(len(rows), object)
    for row, own in enumerate(curves):
        curve[row] = own
    found = Responses(
        np.array(names, object),
        np.array(start, "datetime64[us]"),
        np.array(end, "datetime64[us]"),
        np.array(dips, float),
        curve,
    )
    return Rows(found, np.array((lines or [0] * len(rows))[: len(rows)], int))


def _stages_sign(response: Any) -> float:
    return math.prod(np.sign(stage.stage_gain or 1) for stage in response.response_stages)


def _has_negative_gain(response: Any) -> bool:
    """SEED marks a reversed channel so, in a stage or in the whole. A dip of +90° undoes it."""
    if response is None:
        return False
    whole = response.instrument_sensitivity
    return _stages_sign(response) < 0 or bool(whole and (whole.value or 1) < 0)


def _with_positive_gain(curve: Floats, response: Any) -> Floats:
    """The curve is that of the stages, which may or may not hold the sign."""
    return curve - np.array([[0], [0], [np.pi]]) * (_stages_sign(response) < 0)


def _curve(channel: Any) -> Floats | None:
    """A channel that gives only its sensitivity is not taken to be flat: its corner is unknown."""
    response = channel.response
    if response is None or not response.response_stages:
        return None
    if not (unit := _MOTION.fullmatch(response.response_stages[0].input_units or "")):
        return None
    frequency = np.geomspace(0.02, (channel.sample_rate or 1000) / 2, _FREQUENCIES)
    order = ("/" in unit[0]) + bool(unit[2])
    # ObsPy scales some units to metres and not others, so it is told that the unit is the metre.
    response.response_stages[0].input_units = "M"
    try:
        with warnings.catch_warnings(action="ignore"):
            gain = response.get_evalresp_response_for_frequencies(
                frequency, "DISP", hide_sensitivity_mismatch_warning=True
            )
    except Exception:
        return None
    gain = gain * (2j * np.pi * frequency) ** order / _METRES[unit[1].upper()]
    if not (np.isfinite(gain).all() and np.abs(gain).max() > 0):
        return None
    level = np.log(np.maximum(np.abs(gain), 1e-12 * np.abs(gain).max()))
    return np.array([frequency, level, np.unwrap(np.angle(gain))])
