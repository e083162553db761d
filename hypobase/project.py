"""The Python interface: one project, with the same verbs as the command line."""

import logging
import os
import weakref
from collections.abc import Container, Mapping
from pathlib import Path
from typing import Any, Self

import pandas as pd

from hypobase.core.errors import HypobaseError, MissingDataError, unknown
from hypobase.core.frame import Frame
from hypobase.core.layer import Layer
from hypobase.db import query, schema
from hypobase.db.database import Database
from hypobase.db.runs import Run
from hypobase.steps import STEPS, configuration, status

PathLike = str | os.PathLike[str]
log = logging.getLogger("hypobase")


class Project:
    """A folder with ``hypobase.toml``, and its database.

    The project's own server runs from first use until ``close``, the end of a ``with`` block or
    the end of the program. A refusal raises ``HypobaseError``. Warnings and progress go to the
    logger ``hypobase``.
    """

    def __init__(self, folder: PathLike = ".", *, database: str | None = None) -> None:
        self.folder = Path(folder).resolve()
        configured = configuration.read(self.folder).get("database")
        self._open(database or os.environ.get("HYPOBASE_DATABASE_URL") or configured)

    def _open(self, url: str | None) -> None:
        self._database = Database(self.folder / ".hypobase", url)
        self.db = DatabaseControl(self._database)
        weakref.finalize(self, self._database.close)

    @classmethod
    def init(
        cls, folder: PathLike, *, crs: str | int | None = None, database: str | None = None
    ) -> Self:
        """Make a project. Without ``crs``, it takes the UTM zone of its first positions."""
        frame = None if crs is None else Frame.named(crs)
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
        *paths: PathLike,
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
    ) -> str:
        """Import files of one kind, all or nothing. Returns an account of what was read."""
        from hypobase.formats.source import ReadOptions
        from hypobase.steps.importing.importer import import_files

        for name, value, choices in (
            ("date order", date_order, ("dmy", "mdy", "ymd")),
            ("decimal mark", decimal, ("comma", "point")),
        ):
            if value is not None and value not in choices:
                raise unknown(name, value, choices)
        if wellhead is not None and len(wellhead) != 3:
            raise HypobaseError("--wellhead takes three numbers: X,Y,ELEVATION.")
        frame = None if crs is None else Frame.named(crs)
        options = ReadOptions(
            frame,
            depth_datum_m,
            columns or {},
            units or {},
            timezone,
            date_order,
            decimal,
            encoding,
            sheet,
            vp_vs,
            over,
            well,
            wellhead,
            role,
            shoe_m,
        )
        return import_files(
            self._database, kind, [Path(p) for p in paths], options, format, replace, dry_run
        )

    def locate(self, **options: Any) -> pd.DataFrame:
        """Locate each event from its picks. Returns the events. See ``step`` for the options."""
        return self.step("locate", **options)

    def joint(self, **options: Any) -> pd.DataFrame:
        """Solve for hypocenters and station corrections together. Returns the events."""
        return self.step("joint", **options)

    def velocity(self, **options: Any) -> pd.DataFrame:
        """Fit the layers' velocities. Returns the model."""
        return self.step("velocity", **options)

    def relocate(self, **options: Any) -> pd.DataFrame:
        """Relocate the events by double difference. Returns the events."""
        return self.step("relocate", **options)

    def vpvs(self, **options: Any) -> pd.DataFrame:
        """Measure Vp/Vs. Returns the voxels, or the events of ``wadati``, or the clusters."""
        return self.step("vpvs", **options)

    def zones(self, **options: Any) -> pd.DataFrame:
        """Find the zones, such as ``zones(water={"poisson_min": 0.28})``. Returns them."""
        return self.step("zones", **options)

    def faults(self, **options: Any) -> pd.DataFrame:
        """Find the planes that the events lie on. Returns them."""
        return self.step("faults", **options)

    def mechanisms(self, **options: Any) -> pd.DataFrame:
        """Find focal mechanisms from first motions. Returns all current mechanisms."""
        return self.step("mechanisms", **options)

    def stress(self, **options: Any) -> pd.DataFrame:
        """Invert the mechanisms for stress. Returns a row for each group."""
        return self.step("stress", **options)

    def step(
        self,
        name: str,
        /,
        *,
        method: str | None = None,
        from_run: int | None = None,
        **options: Any,
    ) -> pd.DataFrame:
        """Run a step by name, and return its result.

        ``where``, ``region``, ``stage``, ``start`` and ``end`` limit it to some events. Any other
        option is a setting, and overrides ``hypobase.toml``.
        """
        from hypobase.steps.runner import step_named

        limits: dict[str, Any] = {
            key: options.pop(key)
            for key in ("where", "region", "stage", "start", "end")
            if key in options
        }
        run, step = self._execute(name, method, from_run, options, limits), step_named(name)
        return self.layer(step.layers.get(run.method, step.layer))

    def run(self, **limits: str | None) -> pd.DataFrame:
        """Run every step that the data allow and that is not up to date. Returns a row for each."""
        rows, refusals = [], []
        said: list[str] = []
        for name in STEPS:
            state = self.status().set_index("item").loc[name]
            if state["state"] == status.UP_TO_DATE and not any(limits.values()):
                rows.append((name, status.UP_TO_DATE, state["run"], state["detail"]))
                continue
            try:
                run = self._execute(name, limits=limits, said=said)
                said += run.warnings
            except MissingDataError as missing:
                rows.append((name, "skipped", None, str(missing)))
                refusals.append(missing)
            else:
                rows.append((name, "done", run.id, run.summary))
        if len(refusals) == len(rows):
            raise refusals[0]
        return pd.DataFrame(rows, columns=["step", "state", "run", "summary"]).astype(
            {"run": "Int64"}
        )

    def status(self) -> pd.DataFrame:
        """What the project holds, and whether each step is up to date, stale or not run."""
        with self._database.reading() as connection:
            return status.status(connection, configuration.read(self.folder))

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
            from hypobase.viz.comparison import comparison_figure

            _save_figure(comparison_figure(found, labels), Path(figure))
        return table

    def figure(self, name: str, path: PathLike, *, of: str | None = None) -> None:
        """Draw an event's ``beachball``; or a group's ``stereonet``, ``mohr``, ``shape-ratio`` or
        ``kaverina``.
        """
        from hypobase.steps.figures import draw

        with self._database.reading() as connection:
            _save_figure(draw(connection, name, None if of is None else str(of)), Path(path))

    def sql(self, text: str) -> pd.DataFrame:
        """The rows of a read-only query."""
        return query.user_query(self._database, text)

    def layer(self, name: str, *, run: int | None = None) -> pd.DataFrame:
        """A layer's current rows, or those of one run, as ``export`` would write them."""
        return self._layer(name, run, shapes=False).table

    def export(self, layer: str, path: PathLike, *, run: int | None = None) -> int:
        """Write a layer in the format of the file's extension. Returns the number of rows."""
        from hypobase.formats.writers import write_layer, writer_for

        found = self._layer(layer, run, shapes=writer_for(Path(path)).shapes)
        write_layer(found, Path(path))
        return len(found.table)

    def _layer(self, name: str, run: int | None = None, shapes: bool = True) -> Layer:
        with self._database.reading() as connection:
            return query.read_layer(connection, name, run, shapes)

    def _execute(
        self,
        name: str,
        method: str | None = None,
        from_run: int | None = None,
        settings: Mapping[str, Any] | None = None,
        limits: Mapping[str, str | None] | None = None,
        said: Container[str] = (),
    ) -> Run:
        from hypobase.steps.runner import run_step
        from hypobase.steps.selection import Selection

        log.info(f"Running {name}", extra={"activity": True})
        configured = configuration.read(self.folder).get(name, {})
        run = run_step(
            self._database,
            name,
            configured,
            method,
            from_run,
            settings,
            Selection(**(limits or {})),
            said,
        )
        log.info(f"Finished {name} in {run.duration:.1f} s")
        return run


def _save_figure(figure: Any, path: Path) -> None:
    from hypobase.formats.safe_write import replacing
    from hypobase.viz.figures import save_figure

    with replacing(path) as scratch:
        save_figure(figure, scratch)


class DatabaseControl:
    """``Project.db``: the project's own server, for other programs to connect to."""

    def __init__(self, database: Database) -> None:
        self._database = database

    def start(self) -> str:
        """Start the server and leave it running after this program. Returns its URL."""
        with self._database.reading():
            if self._database.server:
                self._database.server.keep()
        return self.url()

    def stop(self) -> None:
        """Stop the server; or, if other commands are using it, have the last of them stop it."""
        if self._database.server and not self._database.server.stop():
            log.warning("Other commands are using the database. It stops when they end.")

    def url(self) -> str:
        """The URL that psql, ogr2ogr and SQLAlchemy connect to. It shows no password."""
        server = self._database.server
        return (
            server.url()
            if server
            else self._database.url()
            ._replace(password=None)
            .difference_update_query(["password"])
            .render_as_string()
        )

    @property
    def running(self) -> bool:
        """Whether the project's own server runs. True for a server given by URL."""
        return self._database.server is None or self._database.server.running
