"""The `gaitstream` command. Each subcommand imports what it needs when it runs, so that all of them start fast."""

import atexit
import gc
import logging
import sys
from collections.abc import Callable
from typing import Annotated

import typer

from ..schemas.errors import InputError
from ..schemas.versions import ENGINE_VERSION
from . import clients, demo, files, history, service, storage, train, web

app = typer.Typer(no_args_is_help=True, add_completion=False, pretty_exceptions_enable=False, rich_markup_mode=None)
_COMMANDS: tuple[Callable[..., None], ...] = (
    demo.demo,
    *files.COMMANDS,
    service.up,
    service.worker,
    *web.COMMANDS,
    clients.replay,
    clients.simulate,
    clients.tail,
    *train.COMMANDS,
    *history.COMMANDS,
    *storage.COMMANDS,
    service.repartition,
)
for command in _COMMANDS:
    app.command()(command)


def _show_version(wanted: bool) -> None:
    if wanted:
        print(f"gaitstream {ENGINE_VERSION}")
        raise typer.Exit


@app.callback()
def _gaitstream(
    version: Annotated[bool, typer.Option("--version", callback=_show_version, help="Show the version.")] = False,
) -> None:
    """Gait events, strides and stability indicators from wearables and treadmills, live or from files."""


def main() -> None:
    logging.getLogger().addHandler(logging.NullHandler())  # Kafka's client logs each error that it then raises.
    # Loading numba makes a million objects that never die. Collecting among them would double the start-up time.
    gc.set_threshold(100_000)
    atexit.register(gc.freeze)
    try:
        app(prog_name="gaitstream")
    except InputError as error:
        print(f"gaitstream: {error}", file=sys.stderr)
        sys.exit(2)
