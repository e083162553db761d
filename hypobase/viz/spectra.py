"""One event's displacement spectra, each with its noise and its fit."""

import textwrap
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.patches import Patch
from matplotlib.ticker import FormatStrFormatter, LogLocator, NullFormatter

from hypobase.core.colours import ACCENT, AFTER, BEFORE, INK
from hypobase.viz.figures import literal, new_figure

_COLOURS = {"P": AFTER, "S": ACCENT}
_LEAST_COLUMNS = 4
_PANEL_INCHES = (2.9, 2.3)
_LETTERS_PER_COLUMN = 32
_MARGIN = 4.0
"""The factor by which the axis reaches beyond the fitted amplitudes."""


def source_text(source: pd.Series) -> str:
    """Of a row of ``source_parameters``."""
    size = f"Mw {source['mw']:.2f} ± {source['mw_error']:.2f}"
    if pd.isna(source["corner_hz"]):
        return f"{size}; corner and stress drop not resolved"
    corner = [_short(source[f"corner{end}_hz"]) for end in ("", "_low", "_high")]
    drop = [_short(source[f"stress_drop{end}_mpa"]) for end in ("", "_low", "_high")]
    return "{}; corner {} Hz ({} to {}); stress drop {} MPa ({} to {})".format(size, *corner, *drop)


def spectra_figure(source: pd.Series, spectra: pd.DataFrame) -> Figure:
    """A panel a station. ``spectra`` has rows of ``station_spectra``, with their ``curves``."""
    stations = spectra.groupby("station", sort=False)
    columns = max(_LEAST_COLUMNS, int(np.sqrt(len(stations))))
    rows = -(-len(stations) // columns)
    figure = new_figure(_PANEL_INCHES[0] * columns, _PANEL_INCHES[1] * rows + 1.4)
    caveat = source["caveat"] if pd.notna(source["caveat"]) else ""
    lines = textwrap.wrap(caveat, _LETTERS_PER_COLUMN * columns)
    title = f"Event {source['event_id']}: {source_text(source)}"
    figure.suptitle(literal("\n".join([title, *lines])), fontsize=11)
    panels = figure.subplots(rows, columns, sharex=True, sharey=True, squeeze=False).ravel()
    for axes, (station, own) in zip(panels, stations, strict=False):
        axes.set_title(literal(f"{station}  {own['distance_m'].iloc[0] / 1000:.1f} km"), size=10)
        for spectrum in own.itertuples():
            _draw(axes, spectrum)
        if pd.notna(source["corner_hz"]):
            axes.axvspan(
                *source[["corner_low_hz", "corner_high_hz"]], color=BEFORE, alpha=0.2, lw=0
            )
        axes.legend(loc="lower left", fontsize=7.5, frameon=False, handlelength=1)
    for axes in panels[len(stations) :]:
        axes.set_visible(False)
    for axes in panels[max(len(stations) - columns, 0) : len(stations)]:
        axes.set_xlabel("Frequency (Hz)")
        axes.tick_params(labelbottom=True)
    fitted = np.concatenate([own.curves[1, _in_band(own)] for own in spectra.itertuples()])
    panels[0].set_ylim(fitted.min() / _MARGIN, fitted.max() * _MARGIN)
    panels[0].xaxis.set_major_locator(LogLocator(subs=(1, 3)))
    panels[0].xaxis.set_major_formatter(FormatStrFormatter("%g"))
    panels[0].xaxis.set_minor_formatter(NullFormatter())
    figure.supylabel("Displacement spectrum (m·s)", fontsize=10)
    key = [
        Line2D(
            [], [], color=INK, marker="o", markersize=3, lw=0, label="Spectrum; faint if unused"
        ),
        Line2D([], [], color=INK, label="Fit"),
        Line2D([], [], color=INK, linestyle=":", label="Noise"),
    ]
    corner = [Patch(color=BEFORE, alpha=0.2, label="90% range of the corner of S")]
    shown = [*key, *corner] if pd.notna(source["corner_hz"]) else key
    figure.legend(handles=shown, loc="outside lower center", ncols=len(shown), frameon=False)
    return figure


def _draw(axes: Axes, spectrum: Any) -> None:
    frequency, signal, noise, model = spectrum.curves
    colour = _COLOURS[spectrum.phase]
    band = _in_band(spectrum)
    label = f"{spectrum.phase}: Mw {spectrum.mw:.2f}, t* {1000 * spectrum.t_star_s:.0f} ms"
    axes.loglog(frequency[band], model[band], color=colour, linewidth=1.3, label=label)
    axes.plot(frequency[band], signal[band], "o", color=colour, markersize=2.5)
    axes.plot(frequency[~band], signal[~band], "o", color=colour, markersize=2.5, alpha=0.25)
    axes.plot(frequency, noise, ":", color=colour, linewidth=0.9)


def _in_band(spectrum: Any) -> np.ndarray:
    """The curves are stored in single precision."""
    frequency = spectrum.curves[0].astype(np.float32)
    return (frequency >= np.float32(spectrum.low_hz)) & (frequency <= np.float32(spectrum.high_hz))


def _short(value: float) -> str:
    """Two significant figures, with no exponent."""
    return np.format_float_positional(value, 2, fractional=False, trim="-")
