"""The `pumpd` command. Each command's module loads its libraries only when it runs."""

import atexit
import gc
import io
import os
import sys
from typing import Annotated

import typer

from config.errors import InputError, RunError
from controller.cli.commands import (
    alarms,
    backup,
    check,
    compare,
    demo,
    discover,
    doctor,
    export,
    fleet,
    forward,
    history,
    init,
    lockout,
    notify,
    options,
    override,
    predict,
    profiles,
    read,
    rehearse,
    reload,
    replay,
    reset,
    run,
    scan,
    simulate,
    status,
    support,
    swap,
    sweep,
    tune,
)

_OBJECTS_BETWEEN_COLLECTIONS = 20_000

app = typer.Typer(
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
    context_settings={"help_option_names": ["-h", "--help"]},
)
for command in (
    demo.demo,
    init.init,
    profiles.profiles,
    check.check,
    scan.scan,
    discover.discover,
    read.read,
    doctor.doctor,
    run.run,
    reload.reload,
    status.status,
    alarms.alarms,
    history.history,
    override.override,
    swap.swap,
    lockout.lockout,
    reset.reset,
    simulate.simulate,
    rehearse.rehearse,
    tune.tune,
    sweep.sweep,
    replay.replay,
    export.export,
    backup.backup,
    notify.notify,
    forward.forward,
    fleet.fleet,
    support.support,
    predict.predict,
    options.options,
    compare.compare,
):
    app.command()(command)


def _show_version(wanted: bool) -> None:
    if wanted:
        from importlib.metadata import version

        print(f"pumpd {version('pumpd')}")
        raise typer.Exit


@app.callback()
def _options(
    version: Annotated[
        bool,
        typer.Option("--version", callback=_show_version, is_eager=True, help="Print the version."),
    ] = False,
    debug: Annotated[bool, typer.Option("--debug", help="Show the traceback of an error.")] = False,
) -> None:
    """Runs variable-speed pumps over Modbus, logs them, and checks their power against predictions.

    New here? Try `pumpd demo`.
    """


def main(arguments: list[str] | None = None) -> None:
    """Run a command. Exit with 0 on success, 1 on a failure while running, and 2 on bad input."""
    arguments = sys.argv[1:] if arguments is None else arguments
    # pumpd's matrices are small, and each of OpenBLAS's threads reserves memory of its own.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    # Loading libraries makes many objects and no garbage, and the exit need not look for any.
    gc.set_threshold(_OBJECTS_BETWEEN_COLLECTIONS)
    atexit.register(gc.freeze)
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="backslashreplace")
    try:
        app([word for word in arguments if word != "--debug"], prog_name="pumpd")
    except Exception as error:
        if "--debug" in arguments:
            raise
        message = str(error)
        if not isinstance(error, InputError | RunError | OSError):
            message = f"pumpd has a fault: {error!r}. Run it with --debug, and report the output."
        print(message, file=sys.stderr)
        sys.exit(2 if isinstance(error, InputError) else 1)
