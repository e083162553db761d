"""The Python interface: one project, with the same verbs as the command line."""

import logging
import os
import weakref
from collections.abc import Container, Iterable, Mapping
from contextlib import suppress
from datetime import datetime
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import TYPE_CHECKING, Any, Literal, Self

import pandas as pd

from hypobase.core.errors import HypobaseError, MissingDataError, unknown
from hypobase.core.frame import Frame
from hypobase.core.progress import Callback, reporting
from hypobase.db import schema
from hypobase.db.control import DatabaseControl
from hypobase.db.database import Database
from hypobase.db.runs import Run
from hypobase.live_methods import LiveMethods
from hypobase.step_methods import StepMethods
from hypobase.steps import STEPS, configuration, freshness, status

if TYPE_CHECKING:
    from geopandas import GeoDataFrame
    from matplotlib.figure import Figure
    from obspy import Catalog, Inventory, Stream
    from pyvista import DataSet
    from xarray import Dataset

    from hypobase.steps.presenting.objects import Picture

PathLike = str | os.PathLike[str]
log = logging.getLogger("hypobase")


class Project(StepMethods, LiveMethods):
    """A folder with ``hypobase.toml``, and its database.

    The project's own server runs from first use until ``close``, the end of a ``with`` block or
    the end of the program. A refusal raises ``HypobaseError``. Warnings and progress go to the
    logger ``hypobase``.
    """

    def __init__(self, folder: PathLike = ".", *, database: str | None = None) -> None:
        self.folder = Path(folder).resolve()
        self._open(configuration.database_url(self.folder, database))

    def _open(self, url: str | None) -> None:
        self._database = Database(self.folder, url)
        self.db = DatabaseControl(self._database)
        weakref.finalize(self, self._database.close)

    @classmethod
    def init(
        cls, folder: PathLike, *, crs: str | int | None = None, database: str | None = None
    ) -> Self:
        """Make a project. Without ``crs``, it takes the UTM zone of its first positions."""
        frame = None if crs is None else Frame.named(crs)
        if frame and frame.mirrored:
            raise HypobaseError(
                f"The axes of {frame} ({frame.crs.name}) mirror the map, which would reverse every "
                "strike. Choose a CRS whose axes point east and north, such as a UTM zone. Files "
                f"can still be imported from {frame}, with --crs."
            )
        project = cls.__new__(cls)
        project.folder = Path(folder).resolve()
        if (project.folder / configuration.NAME).exists():
            raise HypobaseError(f"{folder} is a project already. Choose another folder.")
        try:
            project.folder.mkdir(parents=True, exist_ok=True)
        except OSError as error:
            raise HypobaseError(f"The folder {folder} cannot be made: {error.strerror}.") from None
        project._open(database or os.environ.get("HYPOBASE_DATABASE_URL"))
        with project._database.writing() as connection:
            if frame:
                schema.declare_frame(connection, frame)
        configuration.write(project.folder, database)
        return project

    def close(self) -> None:
        """Let go of the project's server. It starts again when it is next needed."""
        self._database.close()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def __repr__(self) -> str:
        return f"Project({str(self.folder)!r})"

    def import_(
        self,
        kind: str,
        *paths: "PathLike | pd.DataFrame | Inventory | Catalog | Stream",
        format: str | None = None,
        replace: bool = False,
        dry_run: bool = False,
        crs: str | int | None = None,
        depth_datum_m: float = 0.0,
        columns: Mapping[str, str] | None = None,
        units: Mapping[str, str] | None = None,
        timezone: str | None = None,
        date_order: str | None = None,
        decimal: str | None = None,
        encoding: str | None = None,
        sheet: str | None = None,
        vp_vs: float | None = None,
        over: str | None = None,
        well: str | None = None,
        wellhead: tuple[float, ...] | None = None,
        role: str | None = None,
        shoe_m: float | None = None,
        origin: tuple[float, ...] | None = None,
        north: str | None = None,
        declination: float | None = None,
        tie_in: tuple[float, ...] | None = None,
        prefix: str | None = None,
    ) -> str:
        """Import files or objects of one kind, all or nothing. Returns an account of them.

        An object is a DataFrame or a GeoDataFrame with the columns that a file would have, or
        ObsPy's ``Inventory``, ``Catalog`` or ``Stream``. The options are those of the command.
        """
        from hypobase.formats.source import ReadOptions
        from hypobase.steps.importing.importer import import_data

        options = ReadOptions(
            frame=None if crs is None else Frame.named(crs, any_unit=True),
            depth_datum_m=depth_datum_m,
            columns=columns or {},
            units=units or {},
            timezone=timezone,
            date_order=date_order,
            decimal=decimal,
            encoding=encoding,
            sheet=sheet,
            vp_vs=vp_vs,
            over=over,
            well=well,
            wellhead=wellhead,
            role=role,
            shoe_m=shoe_m,
            origin=origin,
            north=north,
            declination=declination,
            tie_in=tie_in,
            prefix=prefix,
        )
        options.check()
        return import_data(self._database, kind, paths, options, format, replace, dry_run)

    def remove(self, run: int) -> str:
        """Take an import or a review back, by its number in ``runs``. What rests on it is stale."""
        from hypobase.steps.importing.removal import remove_import

        return remove_import(self._database, run)

    def prune(self, *, keep: Iterable[int] = (), delete: bool = False) -> pd.DataFrame:
        """List the superseded results, and with ``delete`` free their space. Returns their runs.

        Imports stay, as do the current results, the runs in ``keep``, and all that these rest on.
        """
        from hypobase.steps.prune import prune

        return prune(self._database, keep, delete)

    def step(
        self,
        name: str,
        /,
        *,
        method: str | None = None,
        from_run: int | None = None,
        where: str | None = None,
        region: str | None = None,
        stage: str | None = None,
        start: str | datetime | None = None,
        end: str | datetime | None = None,
        scheduler: str | None = None,
        progress: Callback | bool = False,
        **settings: object,
    ) -> pd.DataFrame:
        """Run a step by name, and return its result. Each step also has a typed method of its own.

        An interrupt stops the step and leaves the project as it was.

        Args:
            method: One of the step's methods.
            from_run: Start from this run, and not from the current one.
            where: Only the events that meet a condition in SQL, such as ``depth_km < 5``.
            region: Only those in an imported region, or in a box ``west/east/south/north``.
            stage: Only those of a stage of injection.
            start: Only those from this time on. A time with no zone is in UTC.
            end: Only those before this time.
            scheduler: The address of a Dask cluster, for the independent parts.
            progress: True for a bar, or a function that takes a ``Progress``. Whatever that raises
                stops the step.
            **settings: These override ``hypobase.toml``.

        Returns:
            The step's layer. Its ``attrs`` hold the ``run``, the ``summary`` and the ``warnings``.
        """
        from hypobase.steps.runner import step_named

        if name == "zones" and isinstance(progress, Mapping):  # A zone may have any name.
            settings["progress"] = progress
            progress = False
        limits = _limits(where=where, region=region, stage=stage, start=start, end=end)
        step = step_named(name)
        run = self._execute(name, method, from_run, settings, limits, (), scheduler, progress)
        result = self.layer(step.layers.get(run.method, step.layer))
        result.attrs = {"run": run.id, "summary": run.summary, "warnings": run.warnings}
        return result

    def run(
        self,
        *,
        where: str | None = None,
        region: str | None = None,
        stage: str | None = None,
        start: str | datetime | None = None,
        end: str | datetime | None = None,
        scheduler: str | None = None,
        progress: Callback | bool = False,
    ) -> pd.DataFrame:
        """Run every step that the data allow and that is not up to date. Returns a row for each.

        The arguments are those of ``step``. After an interrupt, the steps that had ended stay.
        """
        from hypobase.steps.runner import withdraw

        limits = _limits(where=where, region=region, stage=stage, start=start, end=end)
        rows = []
        refusals = {}
        said: list[str] = []
        first = None
        freshness.review(self._database)
        for name in STEPS:
            with self._database.reading() as connection:
                state = status.of_step(connection, name, configuration.read(self.folder))
            if state[1] == status.UP_TO_DATE and not any(limits.values()):
                rows.append(state)
                continue
            try:
                run = self._execute(
                    name, None, None, None, limits, said, scheduler, progress, first
                )
                first = first or run.id
                said += run.warnings
            except MissingDataError as missing:
                refusals[name], cause = missing, str(missing)
                if state[1] == status.STALE and not any(limits.values()):
                    withdraw(self._database, name, cause)
                    log.warning(f"The earlier result of {name} is withdrawn. {cause}")
                rows.append((name, "skipped", None, cause))
            else:
                rows.append((name, "done", run.id, run.summary))
        if len(refusals) == len(rows):
            raise refusals["pick" if len(self.layer("waveforms")) else "locate"]
        return pd.DataFrame(rows, columns=["step", "state", "run", "summary"]).astype(
            {"run": "Int64"}
        )

    def status(self) -> pd.DataFrame:
        """What the project holds, and whether each step is up to date, stale or not run."""
        return pd.DataFrame(status.reviewed_status(self._database)).astype({"run": "Int64"})

    def runs(self) -> pd.DataFrame:
        """Every import and step, with its provenance."""
        return self.layer("runs")

    def compare(
        self, first: int | str, second: int | str, *, figure: PathLike | None = None
    ) -> pd.DataFrame:
        """Each event's shift from one run to another, and its RMS in both over the same picks.

        A run is a number, a step for its last run, or ``catalogue``. ``figure`` is a PNG, PDF or
        SVG to draw.
        """
        from hypobase.steps import compare

        with self._database.reading() as connection:
            found, labels = compare.compare_runs(connection, first, second)
            table = compare.event_table(connection, found)
        if figure is not None:
            from hypobase.steps.presenting.figures import write_figure
            from hypobase.viz.comparison import comparison_figure

            write_figure(comparison_figure(found, labels), Path(figure))
        return table

    def figure(self, name: str, path: PathLike | None = None, *, of: str | None = None) -> "Figure":
        """Draw an event's ``records``, ``spectra`` or ``beachball``; a group's ``stereonet``,
        ``mohr``, ``shape-ratio`` or ``kaverina``; or the ``comparison`` of two runs, as ``A,B``.

        Returns Matplotlib's figure, and with ``path`` saves it too.
        """
        from hypobase.steps.presenting.figures import draw, write_figure

        freshness.review(self._database)
        with self._database.reading() as connection:
            freshness.warn_of_stale(connection)
            drawn = draw(connection, self.folder, name, None if of is None else str(of))
        if path is not None:
            write_figure(drawn, Path(path))
        return drawn

    def map(
        self,
        name: str,
        path: PathLike | None = None,
        *,
        where: str | None = None,
        elevation_m: float | None = None,
    ) -> "Picture":
        """Draw ``seismicity``, ``relocation``, ``stations``, ``poisson``, ``mechanisms``,
        ``stress`` or ``scene`` as PNG or PDF.

        ``where`` chooses the events, or the mechanisms. ``elevation_m`` is that of ``poisson``.
        Returns a picture that a notebook shows, and with ``path`` saves it too.
        """
        from hypobase.steps.presenting.maps import draw_map
        from hypobase.steps.presenting.objects import Picture

        freshness.review(self._database)
        with TemporaryDirectory() as scratch:
            file = Path(scratch, "map.png") if path is None else Path(path)
            draw_map(self._database, name, file, where, elevation_m)
            is_pdf = file.suffix.lower() == ".pdf"
            return Picture(file.read_bytes(), "application/pdf" if is_pdf else "image/png")

    def report(self, path: PathLike) -> None:
        """Write the overview for a manager, as one HTML page that needs nothing else."""
        from hypobase.steps.presenting.report import write_report

        freshness.review(self._database)
        write_report(self._database, Path(path))

    def sql(self, text: str) -> pd.DataFrame:
        """The rows of a read-only query: SQL, or the name of a ready-made one."""
        from hypobase.db.guarded import user_query
        from hypobase.db.ready_made import ready_made

        freshness.review(self._database)
        return user_query(self._database, ready_made().get(text, text))

    def layer(self, name: str, *, run: int | None = None, where: str | None = None) -> pd.DataFrame:
        """A layer's current rows, or those of one run, as ``export`` would write them.

        ``velocity-grid`` is the nodes of the velocity model, and ``velocity`` is always layers.
        """
        from hypobase.steps.presenting.export import chosen_layer

        if name == "runs":
            freshness.review(self._database)
        with self._database.reading() as connection:
            return chosen_layer(self._database, connection, name, run, where, shapes=False).table

    def export(
        self,
        layer: str,
        path: PathLike,
        *,
        run: int | None = None,
        where: str | None = None,
        crs: str | int | None = None,
    ) -> int:
        """Write a layer, or ``all``, in the format of the file's extension. Returns the rows."""
        from hypobase.steps.presenting.export import export

        freshness.review(self._database)
        return export(self._database, layer, Path(path), run, where, crs)

    def to_obspy(self, *, run: int | None = None, where: str | None = None) -> "Catalog":
        """The events as ObsPy's ``Catalog``, with their picks, magnitudes and mechanisms."""
        from obspy import read_events

        from hypobase.steps.presenting.objects import read_back

        freshness.review(self._database)
        return read_back(read_events, ".xml", self._database, "events", run, where)

    def to_geopandas(
        self, layer: str, *, run: int | None = None, where: str | None = None
    ) -> "GeoDataFrame":
        """A layer as a GeoDataFrame in the project's CRS. It needs GeoPandas."""
        from hypobase.steps.presenting.objects import geodataframe

        freshness.review(self._database)
        return geodataframe(self._database, layer, run, where)

    def to_xarray(
        self, layer: Literal["voxels", "velocity-grid"], *, run: int | None = None
    ) -> "Dataset":
        """``voxels`` or ``velocity-grid`` as an xarray ``Dataset``, on the axes z, y and x."""
        from xarray import load_dataset

        from hypobase.steps.presenting.objects import read_back

        if layer not in ("voxels", "velocity-grid"):
            raise unknown("grid", layer, ("voxels", "velocity-grid"))
        freshness.review(self._database)
        return read_back(load_dataset, ".nc", self._database, layer, run, None)

    def to_pyvista(
        self, layer: str, *, run: int | None = None, where: str | None = None
    ) -> "DataSet":
        """A layer as a PyVista mesh: a grid, points, lines or faces, with the layer's columns."""
        from pyvista import read

        from hypobase.steps.presenting.objects import read_back

        freshness.review(self._database)
        return read_back(read, ".vtk", self._database, layer, run, where)

    def _execute(
        self,
        name: str,
        method: str | None = None,
        from_run: int | None = None,
        settings: Mapping[str, Any] | None = None,
        limits: Mapping[str, str | None] | None = None,
        said: Container[str] = (),
        scheduler: str | None = None,
        progress: Callback | bool = False,
        chain_start: int | None = None,
    ) -> Run:
        from hypobase.processing.scheduler import on_cluster
        from hypobase.steps.runner import run_step, step_named, step_to_run_first
        from hypobase.steps.selection import Selection

        if (changed := freshness.review(self._database)) and step_named(name).reads_waveforms:
            account = self.import_("waveforms", *changed)
            log.warning(f"Some waveform files had changed, and were indexed again: {account}")
        sections, selection = configuration.read(self.folder), Selection(**(limits or {}))
        asked = {**(settings or {}), **({"method": method} if method else {})}
        first = step_to_run_first(self._database, name, sections, asked)
        if first and not selection and from_run is None:
            with suppress(MissingDataError):
                earlier = self._execute(first, said=said, scheduler=scheduler, progress=progress)
                log.info(earlier.summary)
        log.info(f"Running {name}", extra={"activity": True})
        configured = sections.get(name, {})
        with on_cluster(scheduler), reporting(name, progress):
            run = run_step(
                self._database,
                name,
                configured,
                method,
                from_run,
                settings,
                selection,
                said,
                chain_start=chain_start,
            )
        log.info(f"Finished {name} in {run.duration:.1f} s")
        return run


def _limits(**given: str | datetime | None) -> dict[str, str | None]:
    return {
        name: value.isoformat() if isinstance(value, datetime) else value
        for name, value in given.items()
    }
