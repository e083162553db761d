"""Vp/Vs in three dimensions, from P and S times together with the hypocenters."""

from dataclasses import replace
from functools import partial

import numpy as np
from pydantic import Field
from scipy.ndimage import gaussian_filter, map_coordinates

from hypobase.core.errors import HypobaseError, MissingDataError
from hypobase.core.frame import Frame
from hypobase.core.hypocenters import Hypocenters
from hypobase.core.network import Network
from hypobase.core.picks import Arrivals, S
from hypobase.core.reservoir import VoxelGrid
from hypobase.core.settings import Settings
from hypobase.core.table import Floats
from hypobase.core.threads import side_by_side
from hypobase.core.words import volume
from hypobase.processing.location.locator import Locator
from hypobase.processing.tomography.inversion import NO_NODES, Inversion, Space, invert
from hypobase.processing.tomography.layout import grid_around, spread_sample
from hypobase.processing.tomography.prior import FIELD

_LEAST_EVENTS, _LEAST_S_PICKS, _MOST_NODES = 30, 150, 1_000_000
_CHECKER_NODES, _CHECKER_CONTRAST = 4.5, 0.08
_TEST_AMPLITUDE = 0.015
"""In rock found uniform, the checkerboard is sought with this much freedom at each size."""
_FREEDOMS = (0.25, 4.0, 0.5, 2.0, 0.35, 2.8)
"""Factors on the chosen amplitudes, for the alternative images."""


class TomographySettings(Settings):
    spacing_m: float | None = Field(None, gt=0)
    """Between the nodes; voxels are half as wide. By default, about one node for each pick."""
    smoothing_m: float | None = Field(None, gt=0)
    """No feature is narrower than this. By default the data choose how much of each size there is.
    """
    focus: bool = True
    """Prefer compact bodies in quiet rock. This damps the false halo around a strong anomaly."""
    min_resolution: float = Field(0.5, ge=0, lt=1)
    """A voxel is blank where the checkerboard comes back worse: 1 is perfectly, 0 not at all."""


def image_vp_vs(
    at: Hypocenters,
    arrivals: Arrivals,
    network: Network,
    frame: Frame,
    settings: TomographySettings,
) -> tuple[VoxelGrid, str]:
    """The voxels, and a sentence on how much is resolved. ``network`` has the imported model."""
    if network.model.spherical:
        raise MissingDataError(
            "Tomography is for a local network, and the model is one of the whole Earth."
        )
    at = at[np.isfinite(at.projected(frame)[:, 0])]
    arrivals = arrivals.where(arrivals.usable).of(at.event)
    rows = spread_sample(at, arrivals)
    at, arrivals = at[rows], arrivals.of(rows)
    if len(at) < _LEAST_EVENTS or (arrivals.phase == S).sum() < _LEAST_S_PICKS:
        raise MissingDataError(
            f"Tomography needs {_LEAST_EVENTS} well-picked events with {_LEAST_S_PICKS} S picks, "
            f"and there are {len(at):,} with {(arrivals.phase == S).sum():,}."
        )
    space = Space(Locator(network), frame.project, NO_NODES)
    nodes, widths = grid_around(space, at, arrivals, settings.spacing_m)
    if nodes.size > _MOST_NODES:
        raise HypobaseError(
            f"spacing_m gives {nodes.size:,} nodes, and the limit is {_MOST_NODES:,}. Raise it."
        )
    if settings.smoothing_m:
        widths = [width * max(settings.smoothing_m / 2 / widths[0], 1.0) for width in widths]
    found = invert(
        replace(space, nodes=nodes), at, arrivals, widths, iterations=7, focus=settings.focus
    )

    solved = side_by_side(
        *(partial(_checkerboard, found, shift) for shift in (0.0, 0.5)),
        *(partial(_alternative, found, i) for i in range(len(_FREEDOMS))),
    )
    overlap, power = (
        gaussian_filter(solved[0][i] + solved[1][i], _CHECKER_NODES / 3) for i in (0, 1)
    )
    resolution = np.clip(2 * overlap / power, 0, 1)

    origin, spacing = nodes.origin + nodes.spacing / 4, nodes.spacing / 2
    index = np.indices((2 * nodes.shape - 2).tolist())
    refined = partial(map_coordinates, coordinates=index / 2 + 0.25, order=1)
    model, elevation = network.model, origin[2] + spacing * np.arange(index.shape[3])
    layer = np.searchsorted(-model.top[1:], -elevation)

    def vp_vs(slowness: Floats) -> Floats:
        field, layers = np.split(slowness.astype(float), [nodes.size], axis=1)
        p, s = (refined(own.reshape(nodes.shape)) for own in field)
        return (
            (model.vp / model.vs * np.exp(layers[1] - layers[0]))[layer]
            * (1 + s)
            / np.maximum(1 + p, 0.1)
        )

    slowness = np.broadcast_to(1 / model.vs[np.append(layer[::2], layer[-1])], nodes.shape)
    coverage = refined(found.system.coverage(arrivals.phase == S, nodes.spacing, slowness))
    centres = origin[:2] + spacing * index[:2, :, :, 0].reshape(2, -1).T
    underground = elevation <= network.ground(*frame.unproject(*centres.T)).reshape(
        *index.shape[1:3], 1
    )
    sampled = underground & (coverage >= 1)
    resolved = sampled & (refined(resolution) >= settings.min_resolution)
    share = f"{resolved.sum() / max(sampled.sum(), 1):.0%} of the rock that S rays cross"
    cell = f"a checkerboard of {_CHECKER_NODES * nodes.spacing:,.0f} m"
    if resolved.sum() < 8:
        raise MissingDataError(f"Tomography resolves nothing here: {cell} does not come back.")
    blank = np.where(resolved, 1.0, np.nan)
    best = vp_vs(found.system.terms(found.coefficients).slowness) * blank
    others = np.array([vp_vs(slowness) * blank for slowness in solved[2:]], np.float32)
    grid = VoxelGrid(origin, spacing, best, coverage * blank, refined(resolution) * blank)
    tests = np.stack([np.broadcast_to(best, others.shape), others], axis=1)
    grid = replace(grid, restorations=tests, resolved_share=float(resolved[sampled].mean()))
    return grid, f"{volume(resolved.sum() * spacing**3 / 1e9)} km³ is resolved by {cell}: {share}"


def _checkerboard(found: Inversion, shift: float) -> Floats:
    """(2, nodes): true times recovered change of Vp/Vs, and the sum of their squares."""
    nodes, system = found.space.nodes, found.system
    true = _CHECKER_CONTRAST * np.sin(
        np.pi * (np.indices(nodes.shape.tolist()) / _CHECKER_NODES + shift)
    ).prod(axis=0)
    blank = system.terms(0 * found.coefficients)
    blank.slowness[1, : nodes.size] = true.ravel()
    part = system.prior.part
    freer = system.unfocused().rescaled(
        np.where(
            (part // 3 >= FIELD) & (part % 3 == 2),
            np.maximum(system.scale, _TEST_AMPLITUDE),
            system.scale,
        )
    )
    times = system.delays(blank) + system.noise(np.random.default_rng(int(10 * shift)))
    p, s = (
        freer.terms(freer.solve(times, iterations=80))
        .slowness[:, : nodes.size]
        .reshape(2, *nodes.shape)
    )
    return np.array([true * (s - p), true**2 + (s - p) ** 2])


def _alternative(found: Inversion, number: int) -> Floats:
    """The slowness from the same times with fresh noise, smoothed more or less than was chosen."""
    system, factor = (
        found.system,
        np.where(found.system.prior.part // 3 >= FIELD, _FREEDOMS[number], 1.0),
    )
    other = system.rescaled(system.scale * factor)
    times = found.times + system.noise(np.random.default_rng(100 + number))
    return other.terms(other.solve(times, found.coefficients / factor, 50)).slowness
