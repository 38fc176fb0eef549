"""Commands that come before a campaign: the starter files, and what a spec would cost and yield."""

import contextlib
import shlex
from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING

import click

from labsgrid.cli.options import COUNT, DURATION, cluster_option, json_option, out_option, spec_argument
from labsgrid.cli.printing.output import print_fields, print_json, print_rows, print_table, print_text
from labsgrid.cli.printing.progress import showing_progress
from labsgrid.common.errors import LabsgridError
from labsgrid.common.quantities import format_amount, format_duration

if TYPE_CHECKING:
    from labsgrid.planning.hits_and_cost import CellForecast
    from labsgrid.planning.plan import Plan


MAX_CELLS_SHOWN = 100


@click.command("init")
@click.argument("folder", type=click.Path(), default=".", metavar="[DIR]")
@json_option
def init_command(folder: str, as_json: bool) -> None:
    """Write a commented starter spec and cluster profiles.

    Files that exist are left as they are.

    \b
    Example:
      labsgrid init my-study
    """
    from labsgrid.spec.starter import init

    written = init(folder)
    if as_json:
        print_json({"written": written})
        return
    click.echo("\n".join(f"wrote {path}" for path in written) or "All the starter files are there already.")
    click.echo(f"Next: labsgrid run {shlex.quote(str(Path(folder) / 'configs' / 'starter.yaml'))}")


@click.command("plan")
@spec_argument
@cluster_option
@out_option
@click.option(
    "--from",
    "records",
    type=click.Path(),
    multiple=True,
    metavar="DIR",
    help="Predict from these earlier results. Repeat for more.",
)
@click.option(
    "--like", multiple=True, metavar="SOLVER", help="Let its earlier runs stand in for others of its family."
)
@click.option("--measure", is_flag=True, help="Time the solvers on this machine first.")
@click.option(
    "--pilot",
    type=DURATION,
    help="Search for this much CPU time in all, and predict hits and energies from it.",
)
@json_option
def plan_command(
    spec: str,
    cluster: str | None,
    out: str | None,
    records: tuple[str, ...],
    like: tuple[str, ...],
    measure: bool,
    pilot: float | None,
    as_json: bool,
) -> None:
    """Check a spec; show its tasks, cost, expected hits and job script.

    \b
    Example:
      labsgrid plan configs/tertiary.yaml --cluster jobs/slurm.yaml
      labsgrid plan configs/tertiary.yaml --pilot 60s
    """
    from labsgrid.planning.plan import plan

    with showing_progress() if pilot else contextlib.nullcontext() as progress:
        planned = plan(
            spec,
            cluster=cluster,
            out=out,
            records=records,
            like=like,
            measure=measure,
            pilot=pilot,
            progress=progress,
        )
    if as_json:
        print_json(planned)
    else:
        _print_plan(planned)


def _print_cells(cells: "Sequence[CellForecast]") -> None:
    """A table for each solver, whose heading holds what its rows share."""
    from labsgrid.analysis.forecasts.forecast import NO_TARGET
    from labsgrid.presentation.forecasts import REACH_MEANING, best_energy, cautions, with_range
    from labsgrid.presentation.numbers import fixed, whole
    from labsgrid.presentation.tables import known_columns, shows_known, without_empty_columns

    for solver in dict.fromkeys(cell.solver for cell in cells):
        own = [cell for cell in cells if cell.solver == solver]
        limits = {cell.t_lmt for cell in own}
        each = f" of up to {format_duration(own[0].t_lmt)}" if own[0].t_lmt and len(limits) == 1 else ""
        print_text(f"{solver}: {own[0].N:,} runs{each} at each L, with 95% intervals")
        has_known = shows_known(own)
        table = [
            {
                "L": str(cell.L),
                "t_lmt": format_duration(cell.t_lmt) if cell.t_lmt and len(limits) > 1 else "-",
                "target": whole(cell.valueTarget),
                **(known_columns(cell) if has_known else {}),
                "hits": with_range(cell.hits, cell.hitsLow, cell.hitsHigh) if cell.valueTarget else "-",
                "best E": best_energy(cell),
                "F": fixed(cell.valueBest and cell.L**2 / (2 * cell.valueBest), 2),
                "settles": {True: "yes", False: "no", None: "-"}[cell.settles],
                "core-hours": "?" if cell.core_hours is None else format_amount(cell.core_hours),
                "basis": cell.basis + ", hopeless" * cell.hopeless if cell.basis != NO_TARGET else "-",
                "reach": cell.reach or "-",
            }
            for cell in own
        ]
        minor = ["best known"] * any(cell.valueTarget for cell in own) + [
            "trust",
            "F",
            "target",
            "core-hours",
        ]
        print_rows(without_empty_columns(table), minor=minor)
        for caution in cautions(own):
            print_text(caution, hanging=2)
        click.echo()
    if any(cell.reach for cell in cells):
        print_text(REACH_MEANING, hanging=2)


def _print_plan(plan: "Plan") -> None:
    if plan.proofs:
        rows = [
            (one.L, one.valueBound, f"{one.parts:,}", format_amount(one.core_hours), f"{one.memory_mib:,}")
            for one in plan.proofs
        ]
        print_table(("L", "bound", "parts", "core-hours", "MB for each core"), rows)
        click.echo()
    _print_cells(plan.cells[:MAX_CELLS_SHOWN])
    if len(plan.cells) > MAX_CELLS_SHOWN:
        click.echo(f"and {len(plan.cells) - MAX_CELLS_SHOWN:,} more rows, which --json shows")
    for note in plan.notes:
        print_text(note, hanging=2)
    click.echo()
    at_most = (
        "with no time limit"
        if plan.core_hours_max is None
        else f"at most {format_amount(plan.core_hours_max)}"
    )
    fields = {
        "results": plan.folder,
        "tasks": f"{plan.tasks:,}"
        + (f" ({plan.done:,} done)" if plan.done else "")
        + " so far; each round adds more" * plan.in_rounds,
        "expected hits": format_amount(plan.hits_expected),
        "core-hours": f"expected {format_amount(plan.core_hours_expected)}"
        + f", {at_most}" * (not plan.proofs),
        "cores at once": f"{plan.cores_at_once:,} ({plan.kind})",
    }
    if not any(cell.valueTarget for cell in plan.cells):
        del fields["expected hits"]
    if plan.jobs:
        in_all = f", up to about {plan.jobs_in_all_max:,} in all" if plan.jobs_in_all_max else ""
        fields["jobs"] = f"{plan.jobs:,} at once{in_all}"
    print_fields(fields)
    if plan.job_script:
        click.echo(f"\nEach job runs this script:\n\n{plan.job_script}", nl=False)


@click.command("try")
@spec_argument
@click.option("--solver", metavar="NAME", help="[default: the spec's first program]")
@click.option("--L", "-L", "length", type=COUNT, help="[default: its first length]")
@click.option("--seed", type=COUNT, help="[default: the first seed]")
@click.option("--t-lmt", type=DURATION, default="3s", show_default=True, help="On the wall clock.")
@json_option
def try_command(
    spec: str, solver: str | None, length: int | None, seed: int | None, t_lmt: float, as_json: bool
) -> None:
    """Run an outside program once, and show how its lines are read.

    Nothing is stored. If a campaign would call the run a failure, the exit code is 1.

    \b
    Example:
      labsgrid try both.yaml --t-lmt 1s
    """
    from labsgrid.running.program_trial import try_program

    trial = try_program(spec, solver=solver, L=length, seed=seed, t_lmt=t_lmt)
    if as_json:
        print_json(trial)
    else:
        print_fields({"command": shlex.join(trial.command), "version of": ", ".join(trial.files) or None})
        for line in trial.lines:
            click.echo(f"{line.wallclock:8.3f} s  {line.text!r}\n{'':12}{line.reading}")
        if trial.linesPrinted > len(trial.lines):
            click.echo(f"and {trial.linesPrinted - len(trial.lines):,} more lines")
        if record := trial.record:
            keys = ("valueBest", "valueTarget", "isCensored", "cntProbe", "runtime", "wallclock")
            print_fields(
                {
                    key: round(record[key], 4) if isinstance(record[key], float) else record[key]
                    for key in keys
                }
            )
        for note in trial.notes:
            print_text(note, hanging=2)
    if trial.failure:
        raise LabsgridError(trial.failure)
