"""The dashboard: a 3-D scene of the field, and the zones' volumes."""

import re
import sys
from pathlib import Path

import streamlit as st

from hypobase.core.errors import HypobaseError
from hypobase.project import Project
from hypobase.steps import configuration, status
from hypobase.viz.scene import MOST_POINTS, field_scene


@st.cache_resource(show_spinner="Opening the project")
def _project(folder: Path) -> Project:
    return Project(folder)


def _folder() -> Path:
    if len(sys.argv) > 1:
        return Path(sys.argv[1])
    return (
        Path("demo") if Path("demo").is_dir() and not Path(configuration.NAME).exists() else Path()
    )


def _literal(text: str) -> str:
    """A user's text, safe from being read as Markdown."""
    return re.sub(r"([!-/:-@\[-`{-~])", r"\\\1", text)


def main() -> None:
    st.set_page_config("Hypobase", layout="wide")
    try:
        _page(_project(_folder()))
    except HypobaseError as refusal:
        st.error(_literal(str(refusal)))


def _page(project: Project) -> None:
    st.title(f"Hypobase: {_literal(project.folder.name)}")
    state = project.status()
    if len(stale := state.loc[state["state"] == status.STALE, "item"]):
        st.warning(
            f"Out of date: {', '.join(stale)}. To bring them up to date, run `hypobase run`."
        )
    layers = [
        project._layer(name) for name in ("stations", "wells", "events", "relocations", "zones")
    ]
    events, zones = layers[2].table, layers[4].table
    if events.empty:
        st.info(f"No event has a position yet. Next: `hypobase {status.next_command(state)}`")

    st.subheader("Zone volumes")
    if zones.empty:
        st.info("There are no zones yet. `hypobase run` finds them.")
    for column, zone in zip(st.columns(max(len(zones), 3)), zones.itertuples(), strict=False):
        with column.container(border=True):
            st.metric(_literal(zone.name), f"{zone.volume_km3:.3g} km³")
            if zone.volume_high_km3 > 0:
                st.markdown(f"Likely {zone.volume_low_km3:.3g} to {zone.volume_high_km3:.3g} km³")
            extent = (
                f"From {zone.top_elevation_m:,.0f} m down to {zone.base_elevation_m:,.0f} m."
                if zone.volume_km3
                else "No rock meets it."
            )
            st.caption(f"{_literal(zone.rule)}. {extent}")
    if zones["volume_low_km3"].isna().any():
        st.caption(
            "These volumes come from Wadati values, which average over whole rays and understate "
            "every contrast."
        )

    if any(len(layer.table) for layer in layers):
        st.subheader("The field")
        st.plotly_chart(field_scene(*layers), config={"displaylogo": False})
        thinned = f" About {MOST_POINTS:,} of them are drawn at most." * (len(events) > MOST_POINTS)
        st.caption(
            f"{len(events):,} events, {events['relocated'].sum():,} of them relocated.{thinned} "
            "Drag to turn; click the legend to hide a layer."
        )
