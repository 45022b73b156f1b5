"""The `wind-gym` command. Each subcommand imports its heavy libraries only when it runs."""

import sys
import warnings
from importlib import metadata
from typing import Annotated

import typer

from wind_lab.cli import calibrate, compare, evaluate, figures, solve, train

app = typer.Typer(
    add_completion=False,
    no_args_is_help=True,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
    context_settings={"help_option_names": ["-h", "--help"]},
)
for _command in (
    solve.solve,
    train.train,
    evaluate.evaluate,
    compare.compare,
    figures.figures,
    calibrate.calibrate,
):
    app.command()(_command)


def _print_version(wanted: bool) -> None:
    if wanted:
        print(f"wind-gym {metadata.version('wind-gym')}")
        raise typer.Exit


@app.callback()
def _overview(
    version: Annotated[
        bool,
        typer.Option("--version", callback=_print_version, is_eager=True, help="Show the version."),
    ] = False,
) -> None:
    """Wind-farm control where the right answer is known.

    \b
    Example:
      wind-gym compare --agents ppo,fitted-q --out results
    """


def main(arguments: list[str] | None = None) -> None:
    """Run a command. A user's mistake ends in one message and exit status 2."""
    for stream in (sys.stdout, sys.stderr):
        if hasattr(stream, "reconfigure"):  # a Windows pipe cannot encode ψ
            stream.reconfigure(errors="replace")
    said: set[str] = set()

    def print_once(message: Warning | str, *_: object, **__: object) -> None:
        if str(message) not in said:
            said.add(str(message))
            print(f"Warning: {message}", file=sys.stderr)

    with warnings.catch_warnings():
        warnings.showwarning = print_once
        try:
            app(arguments, prog_name="wind-gym")
        except (ValueError, OSError, ModuleNotFoundError, MemoryError) as error:
            print(f"Error: {str(error) or 'Out of memory.'}", file=sys.stderr)
            sys.exit(2)
