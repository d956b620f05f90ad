"""Assemble the commands, and turn a user's mistake into one line and exit status 2."""

import os
import sys
from collections.abc import Sequence
from importlib.metadata import entry_points
from typing import Annotated, Any

import typer

from dmimo_gym.cli.benchmark import benchmark, leaderboard
from dmimo_gym.cli.collect import collect
from dmimo_gym.cli.compare import compare
from dmimo_gym.cli.inspect import inspect
from dmimo_gym.cli.solve import solve
from dmimo_gym.errors import InputError, MissingExtraError, SolverError, WorkerError
from dmimo_gym.escaping import printable
from dmimo_gym.jit import announcing_compilation
from dmimo_gym.questions import UnsettledError, offer_lines
from dmimo_gym.version import __version__


def main(arguments: Sequence[str] | None = None) -> int:
    """Run `dmimo`, and return its exit status."""
    for stream in (sys.stdout, sys.stderr):
        if hasattr(stream, "reconfigure"):  # a label need not fit the terminal's encoding
            stream.reconfigure(errors="backslashreplace")
    words = list(sys.argv[1:] if arguments is None else arguments) or ["--help"]
    try:
        with announcing_compilation():
            return _app()(words, prog_name="dmimo", standalone_mode=False) or 0
    except BrokenPipeError:  # the reader, such as `head`, has all that it wants
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return 0
    except UnsettledError as error:
        return _fail(error.cause, 2, *offer_lines(error.offers, words))
    except (InputError, MissingExtraError, OSError) as error:
        return _fail(str(error), 2)
    except (SolverError, WorkerError) as error:
        return _fail(str(error), 1)
    except (KeyboardInterrupt, typer.Abort):
        return _fail("interrupted", 130)
    except Exception as error:
        if not hasattr(error, "format_message"):  # Typer does not export its usage errors' class
            raise
        return _fail(_usage_message(error), 2)


def _app() -> typer.Typer:
    app = typer.Typer(add_completion=False, pretty_exceptions_enable=False, rich_markup_mode=None)
    app.callback()(_options)
    for command in (compare, benchmark, leaderboard, solve, inspect, collect):
        app.command()(command)
    for point in entry_points(group="dmimo_gym.commands"):
        app.command(point.name)(point.load())
    return app


def _print_version(asked: bool) -> None:
    if asked:
        print(f"dmimo-gym {__version__}")
        raise typer.Exit


def _options(
    version: Annotated[
        bool,
        typer.Option(
            "--version", callback=_print_version, is_eager=True, help="Print the version."
        ),
    ] = False,
) -> None:
    """Learning against optimisation in distributed massive MIMO."""


def _usage_message(error: Any) -> str:
    message, context = error.format_message(), getattr(error, "ctx", None)
    if context is None:
        return message
    command = context.command
    if hasattr(error, "option_name") and hasattr(error, "possibilities"):
        names = [name for param in command.params for name in param.opts if name.startswith("--")]
        return f"{message} Choose from: {', '.join(names)}"
    if hasattr(command, "commands"):
        return f"{message} Choose from: {', '.join(command.commands)}"
    return message


def _fail(message: str, status: int, *more: str) -> int:
    print(f"dmimo: {printable(' '.join(message.splitlines()))}", *more, sep="\n", file=sys.stderr)
    return status
