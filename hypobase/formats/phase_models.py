"""SeisBench's neural pickers, by name or from files. PyTorch is imported only to load one."""

import hashlib
import inspect
import json
import re
from dataclasses import dataclass
from pathlib import Path
from threading import Lock
from typing import Any

import numpy as np
import obspy

from hypobase.core.errors import HypobaseError, unknown
from hypobase.core.table import Array
from hypobase.core.words import some

_USUAL = ("PhaseNet", "EQTransformer")
_BUSY = Lock()
"""PyTorch uses every core itself, so one thread at a time runs a model."""


@dataclass(frozen=True, eq=False)
class SeisBenchModel:
    name: str
    model: Any
    files: list[Path]
    """Those that it was read from, unless it was asked for by name."""

    @property
    def rate(self) -> float:
        return float(self.model.sampling_rate or 100)

    @property
    def window(self) -> int:
        return int(self.model.in_samples)

    def digest(self, file: Path) -> str:
        return hashlib.sha256(file.read_bytes()).hexdigest()

    def probabilities(self, motions: list[dict[str, Array]]) -> list[Array]:
        """(2, samples) for each station: those of P and S. A motion has some of Z, N and E."""
        stream = obspy.Stream()
        for number, motion in enumerate(motions):
            for component, samples in motion.items():
                header = {"station": str(number), "channel": f"HH{component}"}
                stream += obspy.Trace(samples, {**header, "sampling_rate": self.rate})
        with _BUSY:
            annotated = self.model.annotate(stream, copy=False, batch_size=64)
        found = [np.zeros((2, len(next(iter(own.values())))), np.float32) for own in motions]
        for trace in annotated:
            if phase := re.search(r"_([PS])[gn]?$", trace.stats.channel):
                own = found[int(trace.stats.station)]["PS".index(phase[1])]
                at = (trace.stats.starttime.timestamp + trace.times()) * self.rate
                values = np.interp(np.arange(len(own)), at, np.nan_to_num(trace.data), 0, 0)
                np.maximum(own, values, out=own)
        return found


def load_model(kind: str | None, weights: str, folder: Path) -> SeisBenchModel:
    """``weights`` is a name of SeisBench's, or a path: from ``folder``, or from the working one."""
    kinds = _kinds()
    if kind is not None:
        kind = next((own for own in kinds if own.lower() == kind.lower()), kind)
        if kind not in kinds:
            raise unknown("SeisBench model", kind, kinds)
    if files := weight_files(weights, folder):
        return _from_files(files, {kind: kinds[kind]} if kind else kinds)
    if not re.fullmatch(r"[\w-]+", weights):
        raise HypobaseError(
            f"There are no weights at {weights}: a .pt file, with a .json beside it."
        )
    kind = kind or _USUAL[0]
    try:
        model = kinds[kind].from_pretrained(weights)
    except Exception as error:  # The network's errors are of many classes.
        raise HypobaseError(
            f"SeisBench could not get the weights {weights} of {kind} ({_brief(error)}). "
            "Download them once where there is internet, or give the folder that holds their .pt "
            "and .json files: --set weights=FOLDER"
        ) from None
    return _checked(SeisBenchModel(f"{kind} ({weights})", model, []))


def weight_files(weights: str, folder: Path) -> list[Path]:
    """The .pt and .json files that a folder, either file or their stem names. Empty for none."""
    for path in (folder / Path(weights).expanduser(), Path(weights).expanduser()):
        stem = re.sub(r"\.(pt|json)(\.v\w+)?$", "", path.name)
        inside, pattern = (path, r".+") if path.is_dir() else (path.parent, re.escape(stem))
        found = sorted(
            own
            for own in inside.glob("*.pt*")
            if re.fullmatch(rf"{pattern}\.pt(\.v\w+)?", own.name)
        )
        found = [own for own in found if path in (own, _beside(own))] or found
        if len(found) > 1 and (path.is_dir() or path.name == stem):
            raise HypobaseError(
                f"{path} has several weights ({some(p.name for p in found)}). Name one."
            )
        if found:
            return [found[0], _beside(found[0])]
    return []


def _beside(weights: Path) -> Path:
    return weights.with_name(re.sub(r"\.pt(\.v\w+)?$", r".json\1", weights.name))


def _kinds() -> dict[str, Any]:
    try:
        from seisbench import models
    except ImportError:
        raise HypobaseError(
            "The method seisbench needs SeisBench and PyTorch. Install them with: pip install "
            "'hypobase[seisbench]'. In a checkout: make seisbench"
        ) from None
    kinds = {
        name: own
        for name, own in vars(models).items()
        if inspect.isclass(own) and issubclass(own, models.WaveformModel)
    }
    return {name: kinds[name] for name in [*_USUAL, *sorted(kinds)] if name != "WaveformModel"}


def _from_files(files: list[Path], kinds: dict[str, Any]) -> SeisBenchModel:
    """The files do not name their model, so it is the first whose layers the weights fit."""
    try:
        json.loads(files[1].read_text())
    except (OSError, ValueError) as error:
        raise HypobaseError(f"{files[1]} must describe the weights beside it: {error}") from None
    stem, _, version = files[0].name.rpartition(".pt")
    causes = []
    for name, kind in kinds.items():
        try:
            # Without weights_only, loading a file could run code.
            model = kind.load(
                files[0].with_name(stem), version[2:] or None, weights_only=True, map_location="cpu"
            )
        except Exception as error:  # Each model refuses in its own way.
            causes.append(f"{name}: {_brief(error)}")
        else:
            return _checked(SeisBenchModel(f"{name} ({stem})", model, files))
    raise HypobaseError(f"{files[0]} does not load as a model of SeisBench's ({causes[0]}).")


def _checked(found: SeisBenchModel) -> SeisBenchModel:
    labels = found.model.labels
    if not callable(labels) and not {"P", "Pg"} & set(labels or ()):
        raise HypobaseError(f"{found.name} is not a picker: it gives no probability of P.")
    found.model.eval()
    return found


def _brief(error: Exception) -> str:
    return (str(error).strip().splitlines() or [type(error).__name__])[0][:160]
