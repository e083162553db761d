"""Commands that make a project, fill it, and look at it."""

import sys
from contextlib import closing
from pathlib import Path
from typing import Annotated

import typer
from typer import Argument, Option

from hypobase.cli.app import DatabaseUrl, adopted, invocation, project, suggestion
from hypobase.cli.terminal import log, show, show_rows
from hypobase.core.options import key_values, listed_numbers
from hypobase.core.words import count

_CRS = "A projected CRS in metres, such as EPSG:32747."


def init(
    folder: Annotated[Path, Argument(metavar="DIR")] = Path(),
    crs: Annotated[
        str | None, Option(metavar="EPSG:N", help=f"{_CRS} By default, the data's UTM zone.")
    ] = None,
    database: DatabaseUrl = None,
) -> None:
    """Make a new project."""
    from hypobase.project import Project

    folder = invocation.folder / folder
    adopted(Project.init(folder, crs=crs, database=database or invocation.database))
    print(f"Made a project in {folder}.\n{suggestion('import stations FILE', folder)}")


def import_(
    kind: Annotated[
        str,
        Argument(
            metavar="KIND",
            help=(
                "stations, aliases, picks, events, velocity, differential-times, polarities, "
                "amplitude-ratios, mechanisms, waveforms, responses, amplitudes, wells, injection, "
                "regions or topography."
            ),
        ),
    ],
    paths: Annotated[
        list[Path],
        Argument(
            metavar="PATH...", help="Files, or folders of them. For velocity also iasp91 or ak135."
        ),
    ],
    format: Annotated[
        str | None, Option(help="The files' format, if it is not recognised from their content.")
    ] = None,
    replace: Annotated[
        bool,
        Option("--replace", help="Use the file's values where they differ from the project's."),
    ] = False,
    dry_run: Annotated[
        bool, Option("--dry-run", help="Show how the files would be read, and store nothing.")
    ] = False,
    crs: Annotated[
        str | None, Option(metavar="EPSG:N", help="The CRS of the file's eastings and northings.")
    ] = None,
    depth_datum_m: Annotated[
        float, Option(help="The elevation that the file's depths are measured from, in m.")
    ] = 0.0,
    columns: Annotated[
        list[str] | None,
        Option(
            metavar="FIELD=HEADER,...", help="Say which column holds a field, such as station=Site."
        ),
    ] = None,
    units: Annotated[
        list[str] | None,
        Option(
            metavar="FIELD=UNIT,...",
            help="The units of the file's values, such as elevation=km or depth=m.",
        ),
    ] = None,
    timezone: Annotated[
        str | None, Option(help="The zone of times that state none: Asia/Jakarta, +07:00, WIB.")
    ] = None,
    date_order: Annotated[
        str | None,
        Option(
            metavar="dmy|mdy|ymd",
            help="The order of day, month and year in dates such as 01/02/2024.",
        ),
    ] = None,
    decimal: Annotated[
        str | None,
        Option(metavar="comma|point", help="The decimal mark, for numbers such as 1,250."),
    ] = None,
    encoding: Annotated[
        str | None, Option(help="The text's encoding, such as cp1250, if it is not Unicode.")
    ] = None,
    sheet: Annotated[
        str | None, Option(help="The sheet of a workbook, or the layer of a GIS file.")
    ] = None,
    vp_vs: Annotated[
        float | None,
        Option(help="Vp/Vs for a model that gives Vp alone. By default, from the picks."),
    ] = None,
    over: Annotated[
        str | None,
        Option(
            metavar="iasp91|ak135",
            help="Continue the file's layers downwards with this global model.",
        ),
    ] = None,
    well: Annotated[
        str | None, Option(help="The well that a survey, log or series belongs to.")
    ] = None,
    wellhead: Annotated[
        str | None,
        Option(metavar="X,Y,ELEVATION", help="The wellhead of a survey, in degrees or in metres."),
    ] = None,
    role: Annotated[
        str | None,
        Option(metavar="injection|production|monitoring", help="What the well is used for."),
    ] = None,
    shoe_m: Annotated[
        float | None, Option(help="The measured depth of a well's last casing shoe.")
    ] = None,
    origin: Annotated[
        str | None,
        Option(
            metavar="X,Y",
            help=(
                "The origin of a local grid, in degrees or in metres. For a MOD file also "
                "X,Y,ANGLE."
            ),
        ),
    ] = None,
    north: Annotated[
        str | None,
        Option(
            metavar="true|grid|magnetic",
            help="The north that a survey's azimuths are measured from.",
        ),
    ] = None,
    declination: Annotated[
        float | None, Option(metavar="DEGREES", help="The magnetic declination, east positive.")
    ] = None,
    tie_in: Annotated[
        str | None,
        Option(
            metavar="EAST,NORTH,TVD", help="Metres from the wellhead to a survey's first station."
        ),
    ] = None,
    prefix: Annotated[
        str | None, Option(metavar="TEXT", help="Text to put before each of the file's event IDs.")
    ] = None,
) -> None:
    """Read files into the project. A refused import stores nothing."""
    account = project().import_(
        kind,
        *paths,
        format=format,
        replace=replace,
        dry_run=dry_run,
        crs=crs,
        depth_datum_m=depth_datum_m,
        columns=key_values(columns, "--columns"),
        units=key_values(units, "--units"),
        timezone=timezone,
        date_order=date_order,
        decimal=decimal,
        encoding=encoding,
        sheet=sheet,
        vp_vs=vp_vs,
        over=over,
        well=well,
        wellhead=listed_numbers(wellhead),
        role=role,
        shoe_m=shoe_m,
        origin=listed_numbers(origin),
        north=north,
        declination=declination,
        tie_in=listed_numbers(tie_in),
        prefix=prefix,
    )
    print(account)


def remove(
    run: Annotated[
        int,
        Argument(
            metavar="N", help="The number of the import or review, as hypobase runs lists it."
        ),
    ],
) -> None:
    """Undo an import, or a review of an event."""
    print(f"{project().remove(run)}\n{suggestion('status')}")


def prune(
    keep: Annotated[
        list[int] | None,
        Option(
            metavar="N", help="Keep this run, and the runs that it depends on. May be repeated."
        ),
    ] = None,
    delete: Annotated[
        bool, Option("--delete", help="Delete the results. Without this they are only listed.")
    ] = False,
) -> None:
    """List the superseded results, or delete them."""
    table = project().prune(keep=keep or (), delete=delete)
    if table.empty:
        print("There is no superseded result to prune.")
        return
    table["start_time"] = table["start_time"].dt.strftime("%Y-%m-%d %H:%M")
    show(table)
    total = f"The results of {count(len(table), 'run')}, about {table['megabytes'].sum():,.1f} MB,"
    if delete:
        print(f"\n{total} have been deleted.")
    else:
        options = "".join(f" --keep {number}" for number in keep or ())
        print(f"\n{total} would be deleted.\n{suggestion(f'prune{options} --delete')}")


def status() -> None:
    """Show what the project holds, and what is up to date."""
    # Without ``Project``, since pandas would take a third of the time.
    from hypobase.db.database import Database
    from hypobase.steps.configuration import database_url
    from hypobase.steps.status import Row, next_command, reviewed_status

    folder = invocation.folder.resolve()
    with closing(Database(folder, database_url(folder, invocation.database))) as database:
        rows = reviewed_status(database)
    show_rows([Row._fields, *rows])
    print(f"\n{suggestion(next_command(rows))}")


def runs() -> None:
    """List every import and step."""
    table = project().runs()
    table["state"] = (
        table["stale"].map({True: "stale", False: "current"}).where(table["current"], "replaced")
    )
    table.loc[table["removed_by"].notna(), "state"] = "removed"
    table.loc[table["pruned"], "state"] = "pruned"
    table["started"] = table["start_time"].dt.strftime("%Y-%m-%d %H:%M")
    table["inputs"] = table["inputs"].str.strip("{}")
    table["seconds"] = table["duration_s"].round(1)
    show(table[["id", "step", "method", "state", "started", "seconds", "inputs", "summary"]])


def sql(
    query: Annotated[
        str,
        Argument(
            help=(
                "Such as: SELECT * FROM events LIMIT 5. Or a .sql file, a ready-made query's "
                "name, or - for standard input."
            )
        ),
    ],
) -> None:
    """Run a read-only query. Writes CSV when the output is not a terminal."""
    from hypobase.formats.source import Source
    from hypobase.formats.writers.csv import csv_text

    if query.lower().endswith(".sql") and not query.lower().startswith(("select ", "with ")):
        query = Source(Path(query)).text
    table = project().sql(sys.stdin.read() if query == "-" else query)
    if sys.stdout.isatty():
        show(table)
    else:
        sys.stdout.write(csv_text(table))


def export(
    layer: Annotated[
        str,
        Argument(
            help=(
                "The layer to write. Any view: events, stations, picks, voxels, zones and more; "
                "velocity-grid; or all."
            )
        ),
    ],
    file: Annotated[
        Path,
        Argument(
            help=(
                "Its extension gives the format: .csv, .xlsx, .gpkg, .geojson, .shp, .kml or "
                ".vtk. For events also .xml (QuakeML), .pha, .dat, .reloc and .psmeca; for "
                "differential-times .cc; for voxels .nc, .tif and .vti; for velocity .nc, .vtr, "
                ".vti and .hdr (NonLinLoc)."
            )
        ),
    ],
    run: Annotated[
        int | None, Option(metavar="N", help="The result of this run, not the current one.")
    ] = None,
    where: Annotated[
        str | None, Option(metavar="SQL", help='Only some rows, such as "magnitude > 1".')
    ] = None,
    crs: Annotated[str | None, Option(metavar="EPSG:N", help="Reproject to this CRS.")] = None,
) -> None:
    """Write a layer to a file."""
    from hypobase.formats.writers import leading_path

    rows = project().export(layer, file, run=run, where=where, crs=crs)
    if rows == 0:
        log.warning(f"The layer {layer} is empty. See: hypobase status")
    print(f"Wrote {count(rows, 'row')} of {layer} to {leading_path(file)}.")
    if layer == "all" and file.suffix.lower() == ".gpkg":
        print(f"In QGIS, open {file.with_suffix('.qgs')}.")


def map_(
    name: Annotated[
        str,
        Argument(help="seismicity, relocation, stations, poisson, mechanisms, stress or scene."),
    ],
    file: Annotated[Path, Argument(help="The file to write: .png or .pdf.")],
    where: Annotated[
        str | None, Option(metavar="SQL", help='Only some events or mechanisms: "depth_km < 5".')
    ] = None,
    elevation_m: Annotated[
        float | None,
        Option(
            help=(
                "The elevation of the poisson map's slice, in m. By default, that of the events' "
                "centre."
            )
        ),
    ] = None,
) -> None:
    """Draw a map for a paper."""
    project().map(name, file, where=where, elevation_m=elevation_m)
    print(f"Wrote {file}.")


def report(file: Annotated[Path, Argument(help="The file to write: .html.")]) -> None:
    """Write the overview as one self-contained HTML page."""
    project().report(file)
    print(f"Wrote {file}.")


def figure(
    name: Annotated[
        str,
        Argument(
            help="records, spectra, beachball, stereonet, mohr, shape-ratio, kaverina or "
            "comparison."
        ),
    ],
    file: Annotated[Path, Argument(help="The file to write: .png, .pdf or .svg.")],
    of: Annotated[
        str | None,
        Option(
            metavar="NAME",
            help=(
                "The event's ID, the region of a stress result (by default, all), or the two runs "
                "of a comparison (by default, locate,relocate)."
            ),
        ),
    ] = None,
) -> None:
    """Draw an event's records, or a figure of mechanisms or stress."""
    project().figure(name, file, of=of)
    print(f"Wrote {file}.")


def register(app: typer.Typer) -> None:
    for command in (init, import_, remove, prune, status, runs, sql, export, figure, map_, report):
        app.command(command.__name__.rstrip("_"))(command)
