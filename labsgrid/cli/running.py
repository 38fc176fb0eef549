"""Commands that start a campaign."""

import contextlib
import shlex
import sys
import warnings
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import TYPE_CHECKING

import click

from labsgrid.cli.options import POSITIVE_COUNT, cluster_option, json_option, out_option, spec_argument
from labsgrid.cli.printing.output import print_json, print_text
from labsgrid.cli.watching import budget_in_words, print_failures, print_lengths
from labsgrid.common.errors import INTERRUPTED

if TYPE_CHECKING:
    from labsgrid.cluster.status.progress import Status


_workers_option = click.option(
    "--workers", type=POSITIVE_COUNT, help="Local worker processes, or the most jobs at once."
)


@click.command("run")
@spec_argument
@out_option
@cluster_option
@_workers_option
@json_option
def run_command(spec: str, out: str | None, cluster: str | None, workers: int | None, as_json: bool) -> None:
    """Run the tasks that have no record yet, in the foreground.

    Ctrl-C saves all work, and the same command carries on.

    \b
    Example:
      labsgrid run configs/smoke.yaml --workers 2
    """
    from labsgrid.cluster.commands import run

    with _showing_campaign() as show:
        status = run(spec, out=out, cluster=cluster, workers=workers, on_progress=show)
    _conclude(status, as_json)


@click.command("submit")
@spec_argument
@cluster_option
@out_option
@json_option
def submit_command(spec: str, cluster: str | None, out: str | None, as_json: bool) -> None:
    """Queue a whole campaign with SLURM or PBS; returns at once.

    \b
    Example:
      labsgrid submit configs/tertiary.yaml --cluster jobs/slurm.yaml
    """
    from labsgrid.cluster.commands import submit

    _conclude(submit(spec, cluster=cluster, out=out), as_json)


@click.command("resume")
@click.argument("folder", type=click.Path(), metavar="DIR")
@cluster_option
@_workers_option
@click.option(
    "--if-stalled", is_flag=True, help="Only if it has stopped or failed; else say nothing. For cron."
)
@json_option
def resume_command(
    folder: str, cluster: str | None, workers: int | None, if_stalled: bool, as_json: bool
) -> None:
    """Carry on from the stored spec, by run or submit as before.

    \b
    Example:
      labsgrid resume results/smoke
    """
    from labsgrid.cluster.commands import resume, status_unless_stalled

    if if_stalled and (current := status_unless_stalled(folder)):
        if as_json:
            print_json(current)
        return
    with _showing_campaign() as show:
        status = resume(folder, cluster=cluster, workers=workers, on_progress=show)
    _conclude(status, as_json)


@contextlib.contextmanager
def _showing_campaign() -> Iterator[Callable[["Status"], None]]:
    """A live bar on a terminal, and plain lines anywhere else."""
    from rich.console import Console
    from rich.progress import BarColumn, Progress, TextColumn
    from rich.table import Column

    from labsgrid.cluster.status.progress import progress_line, share_done
    from labsgrid.cluster.status.progress_log import ProgressLog

    text = TextColumn("{task.description}", markup=False, table_column=Column(overflow="fold"))
    bar = Progress(BarColumn(16), text, console=Console(stderr=True), transient=True, auto_refresh=False)
    row = bar.add_task("")
    log = ProgressLog()
    folders: set[str] = set()

    def show(status: "Status") -> None:
        folders.add(status.folder)
        if not sys.stderr.isatty():
            log(status)
            return
        description = "\n".join([progress_line(status), *status.notes])
        with contextlib.suppress(OSError):  # the terminal has gone, and SIGHUP is on its way
            bar.start()
            bar.update(row, total=1, completed=share_done(status), description=description, refresh=True)

    try:
        try:
            yield show
        finally:
            if bar.live.is_started:
                bar.stop()
    except KeyboardInterrupt:
        for folder in folders:
            click.echo(f"All work is saved.\nTo carry on: labsgrid resume {shlex.quote(folder)}", err=True)
        raise


def _conclude(status: "Status", as_json: bool) -> None:
    folder = shlex.quote(status.folder)
    if as_json:
        print_json(status)
    elif status.state in ("queued", "running", "unknown"):
        jobs = sum(job.count for job in status.jobs)
        queued = f" in {jobs:,} jobs" if jobs else ""
        print_text(f"Submitted {status.total - status.done:,} tasks{queued}. You may log out.")
        click.echo(f"To follow them: labsgrid status {folder}")
    elif status.is_proof:
        _print_proofs(status)
    else:
        _print_closing_table(status)
    if status.state == "cancelled":
        click.echo(f"The campaign was cancelled.\nTo carry on: labsgrid resume {folder}", err=True)
        sys.exit(INTERRUPTED)
    if status.state in ("failed", "stopped"):
        print_failures(status, err=True)
        click.echo(f"To try again: labsgrid resume {folder}", err=True)
        sys.exit(1)


def _print_proofs(status: "Status") -> None:
    from labsgrid.cli.statistics import print_finds
    from labsgrid.hunting.best import best
    from labsgrid.solvers.repeats import DEFAULT_REPEATS

    if finds := best(status.folder):
        print_finds(finds, DEFAULT_REPEATS)
        click.echo()
    records = Path(status.folder) / "records"
    print_text(f"{status.done:,} of {status.total:,} parts done. The records are in {records}")


def _print_closing_table(status: "Status") -> None:
    from labsgrid.analysis.summaries import summary
    from labsgrid.cli.statistics import print_summary
    from labsgrid.planning.speeds import remember_speeds

    rows, records = [], f"The records are in {Path(status.folder) / 'records'}"
    for_best = f"For the best sequences: labsgrid best {shlex.quote(status.folder)}"
    if status.done:
        with warnings.catch_warnings(action="ignore"):  # the run has already warned of the folder's flaws
            remember_speeds(status.folder)
    if any(best.state for best in status.best):
        print_lengths(status)
        budget = f"Budget: {budget_in_words(status)}. " if status.budget_hours else ""
        print_text(f"\n{budget}{records}")
        click.echo(for_best)
        return
    if status.done:
        print_summary(rows := summary(status.folder))
    print_text(
        f"\n{status.done:,} of {status.total:,} tasks done: {status.hits:,} hits, "
        f"{status.done - status.hits:,} censored. {records}"
    )
    if any(row.valueTarget is None or (row.valueBest or 0) < (row.valueKnown or 0) for row in rows):
        click.echo(for_best)
