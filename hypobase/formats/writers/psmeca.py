"""Mechanisms as GMT's psmeca reads them with -Sa."""

import logging
from pathlib import Path

import pandas as pd

from hypobase.core.layer import Layer
from hypobase.core.words import count

_COLUMNS = ["longitude", "latitude", "depth_km", "strike", "dip", "rake", "magnitude"]

log = logging.getLogger("hypobase")


def write(layer: Layer, path: Path) -> None:
    if layer.name == "events":
        angles = _one_for_each_event(layer.related["mechanisms"])[["event_id", *_COLUMNS[3:6]]]
        table = layer.table.merge(angles, on="event_id", how="left")
    else:
        table = _one_for_each_event(layer.table)
    rows = len(table)
    table = table.dropna(subset=_COLUMNS[:4])
    if missing := rows - len(table):
        log.warning(f"Left out {count(missing, 'row')} with no mechanism or no position.")
    if unsized := int(table["magnitude"].isna().sum()):
        log.warning(f"psmeca needs a magnitude, so it is 0 for {count(unsized, 'mechanism')}.")
    lines = [
        "%.6f %.6f %.4f %.2f %.2f %.2f %.2f 0 0 " % tuple(values) + "_".join(name.split()) + "\n"
        for values, name in zip(
            table[_COLUMNS].fillna(0).to_numpy(), table["event_id"].fillna(""), strict=True
        )
    ]
    path.write_text("".join(lines), encoding="utf-8")


def _one_for_each_event(mechanisms: pd.DataFrame) -> pd.DataFrame:
    """The preferred one. The format cannot mark the others, whose beachballs would hide it."""
    names = mechanisms.sort_values("preferred", ascending=False, kind="stable")["event_id"]
    others = names.index[names.duplicated() & names.notna()]
    if len(others):
        log.warning(
            f"psmeca takes one mechanism for each event, so {count(len(others), 'other solution')} "
            "went unwritten. A .xml or .csv file holds them all."
        )
    return mechanisms.drop(others)
