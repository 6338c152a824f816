"""The ``weakstrong`` command."""

import sys

import typer

from weakstrong.cli import admin, cluster, demo, records
from weakstrong.cli.terminal import say
from weakstrong.errors import WeakStrongError

app = typer.Typer(
    help="Cluster with an expensive exact distance and a cheap, unreliable one.",
    add_completion=False,
    no_args_is_help=True,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
)
for command in (
    cluster.cluster,
    records.ledger,
    records.datasets,
    admin.serve,
    admin.backup,
    demo.demo,
):
    app.command()(command)
app.add_typer(admin.keys, name="keys")


def main() -> None:
    try:
        app(prog_name="weakstrong")
    except (WeakStrongError, OSError) as error:
        say(f"error: {error}")
        sys.exit(1)
