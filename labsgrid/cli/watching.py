"""Commands that look into a results folder, or stop its campaign."""

import shlex
import sys
import time
from typing import TYPE_CHECKING

import click

from labsgrid.cli.options import json_option
from labsgrid.cli.printing.output import print_fields, print_json, print_rows, print_table, print_text
from labsgrid.common.quantities import format_amount, format_duration

if TYPE_CHECKING:
    from labsgrid.analysis.forecasts.outlook import Outlook
    from labsgrid.cluster.status.progress import Best, Status

ROWS_SHOWN = 20
BAR_WIDTH = 50
WATCH_EVERY_S = 3
WATCH_QUEUE_EVERY_S = 15
"""Without a driver, each look asks the batch scheduler."""

_folder_argument = click.argument("folder", type=click.Path(), metavar="DIR")


@click.command("status")
@_folder_argument
@click.option("--watch", is_flag=True, help="Keep showing it until the campaign ends.")
@click.option(
    "--all", "show_all", is_flag=True, help=f"List all tasks and failures, not the first {ROWS_SHOWN}."
)
@json_option
def status_command(folder: str, watch: bool, show_all: bool, as_json: bool) -> None:
    """Show progress, running tasks, jobs and failures.

    With both --watch and --json, only the last status is printed.

    \b
    Example:
      labsgrid status results/smoke
    """
    from labsgrid.cluster.status.query import status

    while True:
        current = status(folder)
        is_last = not watch or current.state not in ("queued", "running", "unknown")
        if not as_json:
            if watch:
                click.clear()
                click.echo(_bar(current))
            _print_status(current, None if show_all else ROWS_SHOWN)
        elif is_last:
            print_json(vars(current) | {"outlook": _outlook_of(current)})
        if is_last:
            return
        time.sleep(WATCH_EVERY_S if current.driver else WATCH_QUEUE_EVERY_S)


def _outlook_of(status: "Status") -> list["Outlook"]:
    if status.is_proof or status.done == status.total or not (status.done or status.runs):
        return []
    from labsgrid.analysis.forecasts.outlook import outlook

    return outlook(status.folder)


def _bar(status: "Status") -> str:
    from labsgrid.cluster.status.progress import share_done

    share = share_done(status)
    filled = int(share * BAR_WIDTH)
    return f"[{'#' * filled}{'-' * (BAR_WIDTH - filled)}] {int(share * 1000) / 10:.1f}%"


def budget_in_words(status: "Status") -> str:
    used_h, budget_h = status.budget_hours_used or 0.0, status.budget_hours or 1.0
    return f"{format_amount(used_h)} of {format_amount(budget_h)} core-hours used ({used_h / budget_h:.0%})"


def print_lengths(status: "Status") -> None:
    from labsgrid.presentation.numbers import limits, whole
    from labsgrid.presentation.tables import without_empty_columns
    from labsgrid.solvers.repeats import repeats_in_doubt, settled_in_words
    from labsgrid.store.folder import spec_of_folder

    def row(best: "Best") -> dict[str, str]:
        ago_s = best.improved_s_ago
        return {
            "L": str(best.L),
            "best E": str(best.valueBest),
            "best F": f"{best.meritBest:.4f}",
            "best known E": whole(best.valueKnown),
            "trust": best.trustKnown or "-",
            "round": limits(best.t_lmt, best.probe_lmt, None) if best.state else "-",
            "repeats": whole(best.repeats),
            "state": best.state or "-",
            "last improved": "-" if ago_s is None else f"{format_duration(round(ago_s))} ago",
        }

    print_rows(without_empty_columns(list(map(row, status.best))), minor=("last improved", "trust", "best F"))
    if status.repeats_to_settle:
        pairs = ((one.solver, one.length) for one in spec_of_folder(status.folder).series)
        for line in (settled_in_words(status.repeats_to_settle), *repeats_in_doubt(pairs)):
            print_text(line, hanging=2)
    if status.state == "finished" and any(best.state == "out of budget" for best in status.best):
        print_text("The budget is spent. With a higher one in the spec, 'run' or 'submit' carries on.")


def _print_outlook(rows: list["Outlook"], most_rows: int | None) -> None:
    """Prints nothing where nothing can be said yet."""
    from labsgrid.presentation.forecasts import REACH_MEANING, cautions, outlook_table

    if known := [row for row in rows if row.hits is not None or row.valueBest is not None]:
        whose = f" of {known[0].solver}" if len({row.solver for row in known}) == 1 else ""
        print_text(f"\nOutlook{whose} for the end, by the runs so far, with 95% intervals:")
        print_rows(outlook_table(known[:most_rows]), minor=("runs left", "hits now", "best E now"))
        _say_how_many_more(len(known), most_rows, err=False)
        for line in [REACH_MEANING] * any(row.reach for row in known) + cautions(rows):
            print_text(line, hanging=2)


def _print_status(status: "Status", most_rows: int | None) -> None:
    from labsgrid.cluster.status.progress import count_jobs

    left = (
        ""
        if status.core_hours_left_max is None
        else f", at most {format_amount(status.core_hours_left_max)} left"
    )
    held = ""
    if status.core_hours_held:
        share = status.core_hours_used / status.core_hours_held
        held = f" of {format_amount(status.core_hours_held)} held ({share:.0%})"
    hits = "" if status.is_proof else f" ({status.hits:,} hits)"
    fields = {
        "campaign": f"{status.name} ({status.state})",
        "parts" if status.is_proof else "tasks": f"{status.total:,}: {status.done:,} done{hits}, "
        f"{status.running:,} running, {status.pending:,} pending, {status.failed:,} failed",
        "core-hours": f"{format_amount(status.core_hours_used)} searched{held}{left}",
        "budget": status.budget_hours and budget_in_words(status),
        "time left": status.time_left_s and f"about {format_duration(round(status.time_left_s))}",
        "driver": status.driver,
        "jobs": count_jobs(status.jobs),
    }
    print_fields({label: value for label, value in fields.items() if value})
    if status.is_proof:
        _print_parts(status, most_rows)
    else:
        _print_searches(status, most_rows)
    for note in status.notes:
        print_text(f"\n{note}")
    print_failures(status, most_rows=most_rows)
    if status.state in ("stopped", "cancelled", "failed"):
        click.echo(f"\nTo carry on: labsgrid resume {shlex.quote(status.folder)}")


def _print_parts(status: "Status", most_rows: int | None) -> None:
    if runs := sorted(status.runs, key=lambda run: (run.worker is None, run.L, run.seed)):
        click.echo()
        print_table(
            ("L", "part", "worker"), ((run.L, run.seed, run.worker or "paused") for run in runs[:most_rows])
        )
        _say_how_many_more(len(runs), most_rows, err=False)
    if status.done:
        click.echo(f"\nFor what is proven: labsgrid best {shlex.quote(status.folder)}")


def _print_searches(status: "Status", most_rows: int | None) -> None:
    if status.best:
        click.echo()
        print_lengths(status)
    _print_outlook(_outlook_of(status), most_rows)
    if status.runs:
        click.echo()
        runs = sorted(status.runs, key=lambda run: (run.worker is None, -run.share_of_limit))
        print_table(
            ("solver", "L", "seed", "of limit", "best E", "best F", "loadFactor", "worker"),
            (
                (
                    *(run.solver, run.L, run.seed, f"{run.share_of_limit:.1%}", run.valueBest),
                    *(
                        f"{run.meritBest:.4f}",
                        run.loadFactor and f"{run.loadFactor:.2f}",
                        run.worker or "paused",
                    ),
                )
                for run in runs[:most_rows]
            ),
            minor=("best F", "loadFactor", "worker"),
        )
        _say_how_many_more(len(runs), most_rows, err=False)


def print_failures(status: "Status", *, most_rows: int | None = ROWS_SHOWN, err: bool = False) -> None:
    for failure in status.failures[:most_rows]:
        log = f"\n  see {failure.log}" if failure.log else ""
        print_text(f"failed: {failure.run}: {failure.message}{log}", err=err, hanging=2)
    _say_how_many_more(len(status.failures), most_rows, err)
    if status.error:
        print_text(f"\nThe campaign could not go on: {status.error}", err=err)


def _say_how_many_more(count: int, most_rows: int | None, err: bool) -> None:
    if most_rows is not None and count > most_rows:
        click.echo(f"and {count - most_rows:,} more, which 'status --all' lists", err=err)


@click.command("cancel")
@_folder_argument
@json_option
def cancel_command(folder: str, as_json: bool) -> None:
    """Stop a campaign and its jobs, and keep everything.

    \b
    Example:
      labsgrid cancel results/tertiary
    """
    from labsgrid.cluster.commands import cancel

    status = cancel(folder)
    if as_json:
        print_json(status)
        return
    print_text(
        f"Nothing of {status.name} is running now; {status.done:,} of {status.total:,} tasks are done."
    )
    if status.done < status.total:
        click.echo(f"To carry on: labsgrid resume {shlex.quote(status.folder)}")


@click.command("verify")
@_folder_argument
@json_option
def verify_command(folder: str, as_json: bool) -> None:
    """Recompute every record's energy, and check the folder's files.

    Exits with 1 if anything is wrong. It changes nothing.

    \b
    Example:
      labsgrid verify results/smoke
    """
    from labsgrid.store.verification import verify

    found = verify(folder)
    if as_json:
        print_json(found)
    else:
        for problem in found.problems:
            print_text(problem, hanging=2)
        verdict = f"{len(found.problems):,} wrong" if found.problems else "all is sound"
        click.echo(f"Checked {found.records:,} records and {found.checkpoints:,} checkpoints: {verdict}.")
        if found.problems:
            print_text(f"'labsgrid resume {shlex.quote(folder)}' sets damaged and stray files aside.")
    sys.exit(1 if found.problems else 0)
