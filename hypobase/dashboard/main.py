"""The dashboard: the filters, and the page that was asked for."""

import gc
import sys
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

import streamlit as st

from hypobase.core.errors import HypobaseError
from hypobase.dashboard.sidebar import choose_filter
from hypobase.dashboard.views import faults, field, locations, overview, query, reservoir, stress
from hypobase.dashboard.widgets import Page, literal
from hypobase.project import Project
from hypobase.steps import configuration, freshness
from hypobase.steps.presenting.overview import stale_steps
from hypobase.steps.presenting.snapshot import Snapshot

PAGES: dict[str, tuple[str, Callable[[Page], None]]] = {
    "overview": ("Overview", overview.show),
    "field": ("3-D field", field.show),
    "reservoir": ("Reservoir", reservoir.show),
    "faults": ("Faults", faults.show),
    "stress": ("Stress", stress.show),
    "locations": ("Locations", locations.show),
    "query": ("Query", query.show),
}
_STYLE = "<style>[data-testid=stMainBlockContainer] {padding: 3.5rem 2.5rem 2rem}</style>"


@st.cache_resource(show_spinner="Opening the project")
def _opened(folder: Path) -> tuple[Project, dict[Any, Any]]:
    # The libraries' objects last as long as we do, and Streamlit collects garbage after every page.
    gc.freeze()
    return Project(folder), {}


def _folder() -> Path:
    if len(sys.argv) > 1:
        return Path(sys.argv[1])
    return (
        Path("demo") if Path("demo").is_dir() and not Path(configuration.NAME).exists() else Path()
    )


def main() -> None:
    st.set_page_config("Hypobase", layout="wide")
    st.html(_STYLE)
    # The filters are drawn outside the pages, or Streamlit would reset them from one to the next.
    shown: list[Page] = []

    def draw(show: Callable[[Page], None]) -> None:
        show(shown[0])

    pages = [
        st.Page(partial(draw, show), title=title, url_path=name, default=name == "overview")
        for name, (title, show) in PAGES.items()
    ]
    chosen = st.navigation(pages, position="top")

    def run(page: Page) -> None:
        shown.append(page)
        chosen.run()

    show_page(_folder(), chosen.title, run)


def show_page(folder: Path, title: str, show: Callable[[Page], None]) -> None:
    try:
        project, memory = _opened(folder)
        freshness.review(project._database)
        with project._database.reading() as connection:
            view = Snapshot(connection, project.folder, memory=memory)
            with st.sidebar:
                st.header(literal(project.folder.name))
                view = view.under(choose_filter(view))
                st.caption(f"{view.extent['events']:,} events pass.")
            st.title(title)
            if stale := stale_steps(view):
                st.warning(
                    f"{freshness.stale_notice(stale)} To bring them up to date: `hypobase run`"
                )
            show(Page(view, project._database))
    except HypobaseError as refusal:
        st.error(literal(refusal))
