"""One command for each step, and ``run``."""

from pathlib import Path
from typing import Annotated, Any

import typer
from typer import Option
from typer.core import TyperCommand

from hypobase.cli.app import pairs, project, suggestion
from hypobase.cli.terminal import show
from hypobase.steps import STEPS

Method = Annotated[str | None, Option("--method", metavar="M", help="One of the methods below.")]
FromRun = Annotated[
    int | None, Option("--from", metavar="N", help="Start from this run, not the current one.")
]
Changes = Annotated[
    list[str] | None,
    Option("--set", metavar="KEY=VALUE", help="Change a setting. May be repeated."),
]


class _StepCommand(TyperCommand):
    """Lists the step's settings in its help, and imports them only then."""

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


def _execute(
    name: str, method: str | None, from_run: int | None, changes: list[str] | None, **more: Any
) -> None:
    given: dict[str, Any] = {
        k: None if v.lower() == "none" else v for k, v in pairs(changes, "--set", None).items()
    }
    run = project()._execute(
        name, method, from_run, given | {k: v for k, v in more.items() if v is not None}
    )
    print(f"Run {run.id}. {run.summary}")


def step(
    context: typer.Context, method: Method = None, from_run: FromRun = None, changes: Changes = None
) -> None:
    _execute(str(context.command.name), method, from_run, changes)


def relocate(
    method: Method = None,
    from_run: FromRun = None,
    changes: Changes = None,
    control: Annotated[
        Path | None, Option(metavar="FILE", help="Follow the schedule in a hypoDD.inp.")
    ] = None,
) -> None:
    _execute("relocate", method, from_run, changes, control=control)


def run() -> None:
    """Run every step that the data allow and that is not up to date."""
    from hypobase.steps.status import next_command

    opened = project()
    show(opened.run())
    following = next_command(opened.status())
    print(f"\n{suggestion('dashboard' if following == 'run' else following)}")


def register(app: typer.Typer) -> None:
    app.command()(run)
    for name, summary in STEPS.items():
        app.command(name, help=summary, cls=_StepCommand)(relocate if name == "relocate" else step)
