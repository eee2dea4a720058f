"""The `hil` command. Each module or package here is a subcommand, and defines `command`."""

import atexit
import gc
import io
import os
import pkgutil
import sys
from collections.abc import Callable
from functools import wraps
from importlib import import_module
from types import ModuleType
from typing import Annotated

import typer

from hil.signals import exit_status
from instruments.errors import BenchError
from reports.errors import InputError, StoreError

_CLOSED_PIPE = 128 + 13
"""As after SIGPIPE, which Windows does not have."""


def main() -> None:
    # Spares Python its searches for garbage among what a command imports, and a last one at exit.
    gc.set_threshold(10_000)
    atexit.register(gc.freeze)
    for stream in (sys.stdout, sys.stderr):
        # A Windows pipe has no Ω, which is no reason to lose a run.
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="backslashreplace")
    try:
        application()(prog_name="hil")
    except InputError as error:
        _stop(error, 2)
    except (BenchError, StoreError) as error:
        _stop(error, 3)
    except KeyboardInterrupt as interrupt:
        _stop(interrupt, exit_status(interrupt))


def application() -> typer.Typer:
    app = _group(sys.modules[__name__])
    app.callback()(_about)
    return app


def _group(package: ModuleType) -> typer.Typer:
    app = typer.Typer(
        no_args_is_help=True,
        add_completion=False,
        pretty_exceptions_enable=False,
        rich_markup_mode=None,
    )
    for entry in pkgutil.iter_modules(package.__path__):
        if entry.name.startswith("_"):
            continue
        module = import_module(f"{package.__name__}.{entry.name}")
        name = entry.name.rstrip("_")
        if entry.ispkg:
            app.add_typer(_group(module), name=name, help=module.__doc__)
            continue
        command = _naming_the_signal(module.command)
        app.command(name)(command)
        for alias in getattr(module, "ALIASES", ()):
            app.command(alias, hidden=True)(command)
    return app


def _naming_the_signal(command: Callable[..., None]) -> Callable[..., None]:
    """Typer itself would exit with 130 for any signal, and for a closed pipe with a failure's 1."""

    @wraps(command)
    def run(**options: object) -> None:
        try:
            try:
                command(**options)
            except typer.Exit:
                sys.stdout.flush()
                raise
            sys.stdout.flush()
        except KeyboardInterrupt as interrupt:
            _stop(interrupt, exit_status(interrupt))
        except BrokenPipeError:
            os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
            sys.exit(_CLOSED_PIPE)

    return run


def _version(asked: bool) -> None:
    if asked:
        from importlib.metadata import version

        print(f"backlight-hil {version('backlight-hil')}")
        raise typer.Exit


def _about(
    version: Annotated[
        bool, typer.Option("--version", callback=_version, is_eager=True, help="Show the version.")
    ] = False,
) -> None:
    """Check LED backlight driver ICs against their datasheets."""


def _stop(error: BaseException, status: int) -> None:
    print(str(error) or "Stopped.", file=sys.stderr)
    sys.exit(status)
