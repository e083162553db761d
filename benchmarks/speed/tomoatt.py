"""Running TomoATT on the inputs of ``tomodd``, which are scaled to the size of a region.

It inverts one phase at a time. So P moves the model and the events, and S then the model alone.
"""

import json
from pathlib import Path
from typing import Any

import h5py
import numpy as np
import pandas as pd
from scipy.interpolate import RegularGridInterpolator

from benchmarks.eikonal import Array
from benchmarks.speed.measure import Cost, timed
from benchmarks.speed.tomodd import Result, median_error

_CORES = 2
_STAGGERED_GRIDS = 5
_WIDER = 3
"""The spacing of each staggered grid of the inversion, over that of the travel times' grid."""
_RESIDUAL_WEIGHT = [0.5, 3, 1, 0.02]
"""The weight falls between these scaled residuals, s, which takes out the gross errors."""


def _start(folder: Path) -> tuple[list[Array], dict[str, Array]]:
    """Even axes of longitude, latitude and depth with the spacing of ``MOD``, and its models."""
    lines = (folder / "MOD").read_text().splitlines()
    nodes = [np.array(line.split(), float) for line in lines[1:4]]
    vp, ratio = np.loadtxt(lines[4:]).reshape(2, len(nodes[2]), -1)[..., 0]
    axes = []
    for own in nodes:
        step = np.diff(own).min()
        axes.append(np.arange(own[1] - step, own[-2] + step, step))
    shape = [len(own) for own in axes[::-1]]
    levels = {"P": vp, "S": vp / ratio}
    return axes, {
        phase: np.interp(axes[2][::-1], nodes[2], own)[:, None, None] * np.ones(shape)
        for phase, own in levels.items()
    }


def _write_times(folder: Path, phase: str, moved: dict[str, list[str]]) -> None:
    """``moved`` has an earlier result's second, latitude, longitude and depth of each event."""
    sites = map(str.split, (folder / "station.dat").read_text().splitlines())
    stations = {site[0]: f"{number} {' '.join(site)}" for number, site in enumerate(sites)}
    lines = []
    for number, block in enumerate((folder / "p.pha").read_text().split("#")[1:]):
        header, *rows = map(str.split, block.splitlines())
        # The origin is half way through its minute, so that it can move either way.
        second, *place = moved.get(header[-1], ["30", *header[6:9]])
        shift = float(second) - 30
        picks = [
            f"{number} {stations[station]} P {float(time) - shift:.4f}\n"
            for station, time, _, own in rows
            if own == phase
        ]
        if picks:
            source = f"{number} 2024 1 1 0 0 30 {' '.join(place)} 1 {len(picks)} e{header[-1]}\n"
            lines += [source, *picks]
    (folder / f"{phase}.dat").write_text("".join(lines))


def _control(axes: list[Array], phase: str, iterations: int) -> dict[str, Any]:
    longitude, latitude, depth = ([own[0], own[-1]] for own in axes)
    coarse = []
    for own in axes:
        step = _WIDER * (own[1] - own[0])
        coarse.append(np.arange(own[0] - step, own[-1] + 2 * step, step).tolist())
    times = {"use_abs_time": True, "residual_weight": _RESIDUAL_WEIGHT}
    times["distance_weight"] = [50, 150, 1, 1]
    data = {"abs_time": times, "cs_dif_time": {"use_cs_time": False}}
    data["cr_dif_time"] = {"use_cr_time": False}
    return {
        "version": 3,
        "domain": {
            "min_max_dep": depth,
            "min_max_lat": latitude,
            "min_max_lon": longitude,
            "n_rtp": [len(own) for own in axes[::-1]],
        },
        "source": {"src_rec_file": f"{phase}.dat", "swap_src_rec": True},
        "model": {"init_model_path": f"{phase}.h5"},
        "parallel": {"n_sims": _CORES, "ndiv_rtp": [1, 1, 1], "nproc_sub": 1},
        "output_setting": {
            "output_dir": phase,
            "output_source_field": False,
            "output_final_model": True,
            "output_in_process": False,
            "output_in_process_data": False,
        },
        "run_mode": 3 if phase == "P" else 1,
        "model_update": {
            "max_iterations": iterations,
            "step_length": 0.02,
            "n_inversion_grid": _STAGGERED_GRIDS,
            **dict(zip(("lon_inv", "lat_inv", "dep_inv"), coarse, strict=True)),
            "update_slowness": True,
            "update_azi_ani": False,
            **data,
        },
        "relocation": {"rescaling_dep_lat_lon_ortime": [10, 10, 10, 1], **data},
        "inversion_strategy": {"inv_mode": 1, "inv_mode_1": {"max_loop": iterations}},
        "calculation": {"stencil_order": 1, "stencil_type": 1, "sweep_type": 1},
    }


def run(program: Path, folder: Path, iterations: int, truth: pd.DataFrame) -> Result:
    """With so many steps of its gradient descent for each phase."""
    axes, models = _start(folder)
    costs = []
    moved: dict[str, list[str]] = {}
    for phase in models:
        with h5py.File(folder / f"{phase}.h5", "w") as file:
            file["vel"] = models[phase]
            for name in ("xi", "eta", "zeta"):
                file[name] = np.zeros_like(models[phase])
        _write_times(folder, phase, moved)
        # JSON is YAML too.
        (folder / f"{phase}.yml").write_text(json.dumps(_control(axes, phase, iterations)))
        costs.append(timed("mpirun", "-n", _CORES, program, "-i", f"{phase}.yml", cwd=folder))
        with h5py.File(folder / phase / "final_model.h5") as file:
            models[phase] = file["vel"][:]
        if not moved:
            last = max((folder / phase).glob("src_rec_file_inv_*[0-9].dat"))
            rows = map(str.split, last.read_text().splitlines())
            moved = {row[12][1:]: row[6:10] for row in rows if len(row) > 12}
    image = RegularGridInterpolator(axes, (models["P"] / models["S"])[::-1].T)
    places = np.array(list(moved.values()), float)[:, [2, 1, 3]]
    error = median_error(np.array(list(moved), int), places, truth)
    cost = Cost(sum(own.seconds for own in costs), _CORES * costs[0].megabytes, "")
    return Result(cost, [image], error)
