"""Commands about solvers, outside a campaign."""

import click

from labsgrid.cli.options import COUNT, DURATION, POSITIVE_COUNT, json_option
from labsgrid.cli.printing.output import print_fields, print_json, print_table


@click.command("solve")
@click.argument("length", type=COUNT, metavar="L")
@click.option("--solver", default="lssOrel_8", show_default=True, help="'labsgrid solvers' lists them.")
@click.option("--seed", type=COUNT, default=1, show_default=True)
@click.option(
    "--target", default="best_known", show_default=True, help="An energy, paper_2017, record, a file or none."
)
@click.option("--t-lmt", type=DURATION, help="The time limit.  [default: 5m, or none with --probe-lmt]")
@click.option("--probe-lmt", type=POSITIVE_COUNT, help="The limit on probes.")
@click.option("--init", metavar="BITS", help="The first sequence; its first half will do for a skew solver.")
@json_option
def solve_command(
    length: int,
    solver: str,
    seed: int,
    target: str,
    t_lmt: float | None,
    probe_lmt: int | None,
    init: str | None,
    as_json: bool,
) -> None:
    """Run one task in this process, and print its record.

    \b
    Example:
      labsgrid solve 71 --seed 3 --t-lmt 30s
    """
    from labsgrid.problem.known import BUNDLED
    from labsgrid.running.solve import solve

    record = solve(
        length, solver=solver, seed=seed, target=target, t_lmt=t_lmt, probe_lmt=probe_lmt, init=init
    )
    if as_json:
        print_json(record | vars(BUNDLED.columns(length, record["space"])))
        return
    shown = (
        *("solver", "L", "seed", "valueTarget", "valueBest", "meritBest", "targetReached", "isCensored"),
        *("cntProbe", "cntRestart", "walkLength", "runtime", "loadFactor", "speed", "coordBest"),
    )
    fields = {key: f"{record[key]:.5g}" if isinstance(record[key], float) else record[key] for key in shown}
    print_fields(fields | {"best known": BUNDLED.in_words(length, record["space"])})


@click.command("solvers")
@json_option
def solvers_command(as_json: bool) -> None:
    """List the solvers, with their space and parameters.

    In a spec, set parameters like {name: ES, mu: 5}; on the command line, like 'ES[mu=5]'.

    \b
    Example:
      labsgrid solvers
    """
    from labsgrid.solvers.registry import list_solvers

    families = list_solvers()
    if as_json:
        print_json(
            [
                {
                    "name": family.name,
                    "space": family.space,
                    "summary": family.summary,
                    "parameters": [
                        {"name": one.name, "default": one.default, "meaning": one.meaning}
                        for one in family.parameters
                    ],
                }
                for family in families
            ]
        )
        return
    rows: list[tuple[str, str, str]] = []
    for family in families:
        rows.append((family.name, family.space, family.summary))
        rows += [
            ("", "", f"  {one.name} (default {one.default}): {one.meaning}") for one in family.parameters
        ]
    print_table(("solver", "space", "method and parameters"), rows)
