"""``db``: the project's own server."""

import typer

from hypobase.cli.app import project, suggestion
from hypobase.cli.terminal import log


def start() -> None:
    """Start the server, leave it running, and print its URL."""
    print(project().db.start())


def stop() -> None:
    """Stop the server."""
    project().db.stop()


def url() -> None:
    """Print the URL that other programs connect to."""
    control = project().db
    print(control.url())
    if not control.running:
        log.warning(f"The server is not running. {suggestion('db start')}")


def register(app: typer.Typer) -> None:
    group = typer.Typer(help="Start, stop or reach the project's database.", no_args_is_help=True)
    for command in (start, stop, url):
        group.command()(command)
    app.add_typer(group, name="db")
