"""Beachballs, stereonets, and the Mohr, shape-ratio and Kaverina diagrams."""

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.patches import Circle

from hypobase.core.colours import ACCENT, AFTER, BEFORE, CLASS_COLOURS, INK
from hypobase.core.moment_tensors import LAYER_COLUMNS, as_matrix
from hypobase.core.orientation import direction_of, kaverina, normal_of, slip_of
from hypobase.core.table import Floats, Integers
from hypobase.core.tectonics import Stress
from hypobase.viz.figures import literal, new_figure
from hypobase.viz.outlines import on_net

_AXES = (("σ₁", "#c0392b", "o"), ("σ₂", "#2e7d32", "s"), ("σ₃", "#1f5fa8", "^"))


def _net(title: str) -> tuple[Figure, Axes]:
    figure = new_figure(7, 5.8, (0.01, 0.02, 0.77, 0.94))
    axes = figure.add_subplot(
        aspect="equal", xlim=(-1.12, 1.12), ylim=(-1.18, 1.12), title=literal(title)
    )
    axes.add_patch(Circle((0, 0), 1, fill=False, color=INK, zorder=3))
    for label, x, y in (("N", 0, 1.06), ("E", 1.06, 0), ("S", 0, -1.07), ("W", -1.07, 0)):
        axes.text(x, y, label, ha="center", va="center")
    axes.text(
        0,
        -1.17,
        "Lower hemisphere, equal area",
        ha="center",
        va="center",
        fontsize="small",
        color="#555555",
    )
    axes.set_axis_off()
    return figure, axes


def beachball(mechanism: pd.Series, rays: Floats, up: Integers) -> Figure:
    """``mechanism`` is a row of the layer. Compression is shaded: where γᵀMγ > 0 for a ray γ."""
    angles = mechanism[["strike", "dip", "rake"]].astype(float).to_numpy()
    tensor = mechanism[LAYER_COLUMNS].astype(float).to_numpy()
    has_planes = np.isfinite(angles).all()
    quality = "" if pd.isna(mechanism["quality"]) else f", quality {mechanism['quality']}"
    name = (
        f"Fault {mechanism['fault_id']}"
        if mechanism["source"] == "composite"
        else f"Event {mechanism['event_id']}"
    )
    solution = f"{'/'.join(f'{angle:.0f}' for angle in angles)}, {mechanism['fault_class']}"
    figure, axes = _net(f"{name}: {solution if has_planes else 'no nodal planes'}{quality}")
    azimuth, plunge = np.meshgrid(np.linspace(0, 360, 361), np.linspace(0, 90, 91))
    sphere = direction_of(azimuth, plunge)
    amplitude = (sphere @ normal_of(*angles[:2])) * (sphere @ slip_of(*angles))
    if np.isfinite(tensor).all():
        if has_planes:
            axes.contour(
                *on_net(sphere), amplitude, [0], colors=INK, linewidths=0.6, linestyles="dashed"
            )
        amplitude = (sphere @ as_matrix(tensor / np.abs(tensor).max()) * sphere).sum(axis=-1)
        figure.text(
            0.78,
            0.08,
            f"Isotropic {mechanism['iso_share']:+z.0%}\nCLVD {mechanism['clvd_share']:+z.0%}\n"
            f"Double couple {mechanism['dc_share']:.0%}" + "\n(dashed)" * int(has_planes),
        )
    if amplitude.max() > 0:
        colour = CLASS_COLOURS[mechanism["fault_class"]] if has_planes else BEFORE
        axes.contourf(
            *on_net(sphere), amplitude, [0, 2 * amplitude.max()], colors=[colour], alpha=0.45
        )
    if amplitude.min() < 0 < amplitude.max():
        axes.contour(*on_net(sphere), amplitude, [0], colors=INK, linewidths=1)
    for axis in "pt" if has_planes else "":
        x, y = on_net(
            direction_of(*mechanism[[f"{axis}_azimuth", f"{axis}_plunge"]].to_numpy(float))
        )
        axes.text(
            float(x), float(y), axis.upper(), ha="center", va="center", fontsize=16, weight="bold"
        )
    for sign, label, face in ((1, "Up", INK), (-1, "Down", "white")) if len(up) else ():
        axes.plot(*on_net(rays[up == sign]), "o", mfc=face, mec=INK, label=label, zorder=4)
    if len(up):
        figure.legend(loc="upper right", title="First motion")
    return figure


def stereonet(title: str, mechanisms: pd.DataFrame, stress: Stress, bootstrap: Stress) -> Figure:
    figure, axes = _net(title)
    for axis, (_, colour, _marker), mark in zip("pt", _AXES[::2], "o+", strict=True):
        direction = direction_of(
            mechanisms[f"{axis}_azimuth"].to_numpy(), mechanisms[f"{axis}_plunge"].to_numpy()
        )
        axes.plot(
            *on_net(direction),
            mark,
            ms=4,
            mfc="none",
            mec=colour,
            alpha=0.35,
            label=f"{axis.upper()} axes",
        )
    for i, (label, colour, marker) in enumerate(_AXES):
        axes.plot(
            *on_net(bootstrap.axes[..., i]), ".", ms=2.5, color=colour, label=f"{label}, resampled"
        )
        axes.plot(
            *on_net(stress.axes[None, :, i]),
            marker,
            ms=10,
            mfc="white",
            mec=colour,
            mew=2,
            label=label,
            zorder=5,
        )
    figure.legend(loc="upper right")
    return figure


def mohr(title: str, stress: Stress, friction: float, normal: Floats) -> Figure:
    figure = new_figure(7.5, 4.6, (0.09, 0.1, 1.0, 0.94))
    axes = figure.add_subplot(
        aspect="equal",
        title=literal(title),
        xlim=(-1.2, 1.1),
        ylim=(0, 1.2),
        xlabel="Normal stress (σ₃ = −1, σ₁ = 1)",
        ylabel="Shear stress (same scale)",
    )
    middle = 1 - 2 * float(stress.shape_ratio)
    for low, high in ((-1, 1), (-1, middle), (middle, 1)):
        axes.add_patch(Circle(((low + high) / 2, 0), (high - low) / 2, fill=False, color=BEFORE))
    dots = axes.scatter(
        *stress.tractions(normal),
        c=stress.instability(normal, friction),
        s=14,
        vmin=0.5,
        vmax=1,
        zorder=3,
    )
    axes.axline(
        (0, np.hypot(1, friction)),
        slope=friction,
        color=ACCENT,
        label=f"Failure, friction {friction:.2f}",
    )
    axes.legend(loc="upper right")
    figure.colorbar(dots, label="Instability of each fault", extend="min", shrink=0.7)
    return figure


def shape_ratios(title: str, stress: Stress, bootstrap: Stress) -> Figure:
    figure = new_figure(6.5, 4.2, (0.11, 0.13, 0.97, 0.92))
    axes = figure.add_subplot(
        title=literal(title),
        xlim=(0, 1),
        xlabel="Shape ratio R = (σ₁ − σ₂) / (σ₁ − σ₃)",
        ylabel="Resamplings",
    )
    axes.hist(bootstrap.shape_ratio, 50, range=(0, 1), histtype="stepfilled", color=AFTER)
    axes.axvline(
        float(stress.shape_ratio), color=ACCENT, label=f"All the data: {stress.shape_ratio:.2f}"
    )
    axes.legend()
    return figure


def kaverina_diagram(mechanisms: pd.DataFrame) -> Figure:
    figure = new_figure(7.5, 6, (0.02, 0.01, 0.86, 0.94))
    axes = figure.add_subplot(aspect="equal", title=f"{len(mechanisms):,} mechanisms by class")
    # The edges are where one axis is level, and the arcs where one plunges 67.5°.
    turn = np.linspace(0, np.pi / 2, 60)
    for plunge, colour in ((0.0, INK), (np.radians(67.5), BEFORE)):
        sines = np.array(
            [
                np.sin(plunge) + 0 * turn,
                np.cos(plunge) * np.cos(turn),
                np.cos(plunge) * np.sin(turn),
            ]
        )
        for roll in range(3):
            axes.plot(
                *kaverina(*np.degrees(np.arcsin(np.roll(sines, roll, axis=0)))),
                color=colour,
                linewidth=1,
            )
    for name, colour in CLASS_COLOURS.items():
        own = mechanisms[mechanisms["fault_class"] == name]
        axes.scatter(
            own["kaverina_x"],
            own["kaverina_y"],
            s=14,
            color=colour,
            label=f"{name} ({len(own):,})",
            zorder=3,
        )
    for label, x, y in (("Strike-slip", 0, 0.96), ("Normal", -0.8, -0.58), ("Reverse", 0.8, -0.58)):
        axes.text(x, y, label, ha="center")
    axes.set(ylim=(-0.68, 1.04))
    axes.set_axis_off()
    figure.legend(loc="upper right", title="Class")
    return figure
