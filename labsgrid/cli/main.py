"""The `labsgrid` command: finds a subcommand, and turns errors into messages and exit codes."""

import gc
import importlib
import io
import os
import sys
import warnings
from typing import Any

import click

from labsgrid.cli.printing.output import print_text
from labsgrid.common.errors import INTERRUPTED, LabsgridError, LabsgridWarning
from labsgrid.common.version import __version__

# Section of the help page -> module of labsgrid.cli -> its commands.
_SECTIONS: dict[str, dict[str, tuple[str, ...]]] = {
    "Run campaigns": {
        "planning": ("init", "plan", "try"),
        "running": ("run", "submit", "resume"),
        "watching": ("status", "cancel", "verify"),
    },
    "Analyse records": {
        "statistics": ("summary", "best", "compare"),
        "models": ("fit", "predict", "solvability"),
        "reporting": ("report", "export", "import"),
    },
    "Work with sequences": {
        "solving": ("solve", "solvers"),
        "sequences": ("eval", "exact", "walk"),
        "known": ("known", "construct", "legendre"),
        "benchmarks": ("bench",),
    },
}
_MODULE_OF = {
    name: module for section in _SECTIONS.values() for module, names in section.items() for name in names
}


class _Commands(click.Group):
    """Imports only the module of the command that is asked for."""

    def list_commands(self, ctx: click.Context) -> list[str]:
        return list(_MODULE_OF)

    def get_command(self, ctx: click.Context, cmd_name: str) -> click.Command | None:
        if cmd_name not in _MODULE_OF:
            return None
        return getattr(importlib.import_module(f"labsgrid.cli.{_MODULE_OF[cmd_name]}"), f"{cmd_name}_command")

    def format_commands(self, ctx: click.Context, formatter: click.HelpFormatter) -> None:
        for title, section in _SECTIONS.items():
            commands = {name: self.get_command(ctx, name) for names in section.values() for name in names}
            with formatter.section(title):
                formatter.write_dl(
                    [(name, command.get_short_help_str(68)) for name, command in commands.items() if command]
                )

    def invoke(self, ctx: click.Context) -> Any:
        with warnings.catch_warnings():
            warnings.simplefilter("default", LabsgridWarning)
            warnings.showwarning = lambda message, *_, **__: print_text(f"warning: {message}", err=True)
            try:
                return super().invoke(ctx)
            except LabsgridError as error:
                print_text(f"error: {error}", err=True)
                ctx.exit(error.exit_code)
            except KeyboardInterrupt:
                click.echo("interrupted", err=True)
                ctx.exit(INTERRUPTED)


@click.group(cls=_Commands, context_settings={"help_option_names": ["-h", "--help"]})
@click.version_option(__version__, prog_name="labsgrid")
def cli() -> None:
    """Solver campaigns for the low-autocorrelation binary sequence (LABS) problem.

    \b
    Example:
      labsgrid init
      labsgrid run configs/starter.yaml
      labsgrid report results/starter
    """


def main() -> None:
    # labsgrid does no heavy linear algebra, and a thread for each core can break a login node's limits.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    # Looking for cycles after every 700 new objects doubles the time that a large table takes.
    gc.set_threshold(100_000)
    if isinstance(sys.stdout, io.TextIOWrapper):  # a cluster's locale may be plain ASCII
        sys.stdout.reconfigure(errors="backslashreplace")
    cli(sys.argv[1:], prog_name="labsgrid")
