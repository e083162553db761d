"""One command for each step, and ``run``."""

from pathlib import Path
from typing import Annotated, Any

import typer
from typer import Argument, Option
from typer.core import TyperCommand

from hypobase.cli.app import project, suggestion
from hypobase.cli.terminal import show
from hypobase.core.options import key_values
from hypobase.steps import STEPS

Method = Annotated[str | None, Option("--method", metavar="M", help="One of the step's methods.")]
FromRun = Annotated[
    int | None, Option("--from", metavar="N", help="Start from this run, not the current one.")
]
Changes = Annotated[
    list[str] | None,
    Option("--set", metavar="KEY=VALUE", help="Change a setting. May be repeated."),
]


class _StepCommand(TyperCommand):
    """Lists the step's settings in its help, and imports them only then."""

    def get_params(self, ctx: Any) -> list[Any]:
        return [
            p for p in super().get_params(ctx) if p.name != "control" or self.name == "relocate"
        ]

    def format_epilog(self, ctx: Any, formatter: Any) -> None:
        from hypobase.steps.runner import described_settings

        for method, settings in described_settings(str(self.name)).items():
            with formatter.section(f"Settings of --method {method}"):
                formatter.write_dl(
                    [
                        (f"{key}={default}" if default else key, text)
                        for key, default, text in settings
                    ]
                )


Where = Annotated[
    str | None,
    Option(
        "--where",
        metavar="SQL",
        help='Only the events that meet a condition on the view events, such as "depth_km < 5".',
    ),
]
Region = Annotated[
    str | None,
    Option(
        "--region",
        metavar="NAME",
        help="Only the events in an imported region, or in a box west/east/south/north.",
    ),
]


Stage = Annotated[
    str | None, Option("--stage", metavar="NAME", help="Only the events of this injection stage.")
]
Start = Annotated[
    str | None, Option("--start", metavar="TIME", help="Only the events at or after this UTC time.")
]
End = Annotated[
    str | None, Option("--end", metavar="TIME", help="Only the events before this UTC time.")
]
Scheduler = Annotated[
    str | None,
    Option(
        "--scheduler",
        metavar="ADDRESS",
        help="Run the independent parts on the Dask cluster at this address.",
    ),
]
_LIMITS = ("where", "region", "stage", "start", "end")


def step(
    context: typer.Context,
    method: Method = None,
    from_run: FromRun = None,
    changes: Changes = None,
    where: Where = None,
    region: Region = None,
    stage: Stage = None,
    start: Start = None,
    end: End = None,
    scheduler: Scheduler = None,
    control: Annotated[
        Path | None,
        Option(metavar="FILE", help="Follow the iterations and weights of a hypoDD.inp."),
    ] = None,
) -> None:
    given: dict[str, Any] = {
        k: None if v.lower() == "none" else v for k, v in key_values(changes, "--set", None).items()
    }
    limits = dict(zip(_LIMITS, (where, region, stage, start, end), strict=True))
    run = project()._execute(
        str(context.command.name),
        method,
        from_run,
        given | ({"control": control} if control else {}),
        limits,
        scheduler=scheduler,
    )
    print(f"Run {run.id}. {run.summary}")


def run(
    where: Where = None,
    region: Region = None,
    stage: Stage = None,
    start: Start = None,
    end: End = None,
    scheduler: Scheduler = None,
) -> None:
    """Run every step that the data allow and that is not up to date."""
    from hypobase.steps.status import next_command, reviewed_status

    opened = project()
    show(
        opened.run(
            where=where, region=region, stage=stage, start=start, end=end, scheduler=scheduler
        )
    )
    following = next_command(reviewed_status(opened._database))
    print(f"\n{suggestion('dashboard' if following == 'run' else following)}")


def compare(
    first: Annotated[
        str, Argument(metavar="A", help="A run's number, a step's name, or catalogue.")
    ],
    second: Annotated[str, Argument(metavar="B")],
    figure: Annotated[
        Path | None,
        Option(metavar="FILE", help="Draw map, sections, RMS and directions: .png, .pdf or .svg."),
    ] = None,
    table: Annotated[
        Path | None, Option(metavar="FILE", help="Write each event's shift as CSV.")
    ] = None,
) -> None:
    """Compare the positions of two runs."""
    from hypobase.core.safe_write import write_lines
    from hypobase.formats.writers.csv import csv_text
    from hypobase.steps.compare import summary

    events = project().compare(first, second, figure=figure)
    if table:
        write_lines(table, [csv_text(events)])
    print(
        f"{len(events):,} events in both runs; RMS over the same {events['picks'].sum():,} picks."
    )
    show(summary(events))


def register(app: typer.Typer) -> None:
    app.command()(run)
    for name, summary in STEPS.items():
        app.command(name, help=summary, cls=_StepCommand)(step)
    app.command()(compare)
