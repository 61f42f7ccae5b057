"""The `pumpd` command. Each command's module loads its libraries only when it runs."""

import atexit
import gc
import io
import os
import sys
from collections.abc import Callable
from itertools import chain
from typing import Annotated, Any

import typer
from typer.core import TyperGroup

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

_TASKS: dict[str, tuple[Callable[..., None], ...]] = {
    "Try it without a plant": (demo.demo, simulate.simulate, rehearse.rehearse),
    "Check a saving": (compare.compare, predict.predict, options.options),
    "Set up a site": (
        init.init,
        profiles.profiles,
        scan.scan,
        discover.discover,
        check.check,
        doctor.doctor,
        read.read,
    ),
    "Run and watch it": (run.run, reload.reload, status.status, alarms.alarms, history.history),
    "Give an order": (override.override, swap.swap, lockout.lockout, reset.reset),
    "Test a loop": (tune.tune, sweep.sweep, replay.replay),
    "Use the log": (export.export, backup.backup),
    "Look after many sites": (notify.notify, forward.forward, fleet.fleet, support.support),
}


class _ByTask(TyperGroup):
    def format_commands(self, ctx: Any, formatter: Any) -> None:
        """List the commands under a heading for each task."""
        width = max(map(len, self.commands))
        for task, functions in _TASKS.items():
            names = [function.__name__ for function in functions]
            with formatter.section(task):
                formatter.write_dl(
                    [
                        (name.ljust(width), self.commands[name].get_short_help_str(200))
                        for name in names
                    ]
                )


app = typer.Typer(
    cls=_ByTask,
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
    context_settings={"help_option_names": ["-h", "--help"]},
)
for command in chain(*_TASKS.values()):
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
    """pumpd logs, supervises and controls pumps, and checks the energy that they save.

    New here? Try `pumpd demo`. Each command has a --help of its own.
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
            # Windows gives a pipe or a file its old code page, which lacks signs that pumpd prints.
            legacy = sys.platform == "win32" and "PYTHONIOENCODING" not in os.environ
            stream.reconfigure(encoding="utf-8" if legacy else None, errors="backslashreplace")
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
