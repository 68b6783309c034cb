"""The gpufis command."""

from __future__ import annotations

import io
import logging
import sys
from typing import Annotated

import typer

import gpufis
from gpufis._errors import GpufisError
from gpufis._progress import display
from gpufis.cli import (
    animate,
    bench,
    doctor,
    eval,
    export,
    fit,
    identify,
    info,
    render,
    scenes,
    view,
)
from gpufis.cli.progress import show_progress

app = typer.Typer(
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
    context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 100},
)
for _module in (render, view, info, eval, export, animate, fit, identify, scenes, bench, doctor):
    app.command(_module.__name__.rpartition(".")[2])(_module.command)


def _print_version(asked: bool) -> None:
    if asked:
        print(f"gpufis {gpufis.__version__}")
        raise typer.Exit


@app.callback()
def _options(
    version: Annotated[
        bool,
        typer.Option("--version", callback=_print_version, is_eager=True, help="Show the version."),
    ] = False,
) -> None:
    """Fractal interpolation surfaces, on the GPU or on every core of the CPU.

    Example: gpufis render highlands -o highlands.png
    """


class _Notices(logging.Handler):
    def emit(self, record: logging.LogRecord) -> None:
        kind = "warning: " if record.levelno >= logging.WARNING else ""
        print(f"gpufis: {kind}{record.getMessage()}", file=sys.stderr)


def main(arguments: list[str] | None = None) -> None:
    """Runs a command and exits. A refusal prints a message, with no traceback, and exits with 2."""
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="replace")  # a title must not fail on a legacy console
    logger, notices = logging.getLogger("gpufis"), _Notices()
    logger.setLevel(logging.INFO)
    logger.addHandler(notices)
    # without a handler, Python would print other libraries' warnings
    if not logging.getLogger().handlers:
        logging.getLogger().addHandler(logging.NullHandler())
    shown = display.set(show_progress)
    try:
        app(arguments, prog_name="gpufis")
    except (GpufisError, MemoryError) as error:
        reason = error if isinstance(error, GpufisError) else "not enough memory for this size."
        print(f"gpufis: error: {reason}", file=sys.stderr)
        sys.exit(2)
    finally:
        display.reset(shown)
        logger.removeHandler(notices)
