"""Commands that fit models to records, and predict from them."""

from itertools import chain, groupby
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from labsgrid.cli.options import COUNT, DURATION, POSITIVE, POSITIVE_COUNT, Parsed, json_option
from labsgrid.cli.printing.output import print_json, print_rows, print_text
from labsgrid.cli.statistics import folders_argument
from labsgrid.common.errors import InputError
from labsgrid.common.quantities import parse_count
from labsgrid.presentation.numbers import duration, interval, number, whole
from labsgrid.problem.groups import GROUPS

if TYPE_CHECKING:
    from labsgrid.analysis.fits import Fit
    from labsgrid.analysis.predictions import Prediction
    from labsgrid.analysis.predictions.solvability import Solvability
    from labsgrid.analysis.series import Parity


def _parse_lengths(text: str) -> list[int]:
    words = text.lower().replace(",", " ").split()
    return [length for word in words for length in GROUPS.get(word) or [parse_count(word)]]


class _WithManyLengths(click.Command):
    """Reads `--L 149 165 179`, as click alone does not: numbers that follow the value join it."""

    def parse_args(self, ctx: click.Context, args: list[str]) -> list[str]:
        joined: list[str] = []
        for arg in args:
            if joined[-2:-1] in (["--L"], ["-L"]) and (arg.replace(",", "").isdecimal() or arg in GROUPS):
                joined[-1] += f" {arg}"
            else:
                joined.append(arg)
        return super().parse_args(ctx, joined)


_LENGTHS = Parsed("n...", _parse_lengths)
_solver_option = click.option("--solver", help="Use only this solver's records.")
_min_length_option = click.option(
    "--min-L",
    "min_length",
    type=COUNT,
    help="Leave shorter lengths out of the model.  [default: 41, or 25 below the longest]",
)


@click.command("fit", cls=_WithManyLengths)
@folders_argument
@_solver_option
@click.option("--L", "-L", "lengths", type=_LENGTHS, multiple=True, help="Use only these lengths or groups.")
@_min_length_option
@click.option(
    "--parity",
    type=click.Choice(["pooled", "apart"]),
    help="One model for odd and even lengths, or one each.  [default: apart, given three of each]",
)
@json_option
def fit_command(
    folders: tuple[Path, ...],
    solver: str | None,
    lengths: tuple[list[int], ...],
    min_length: int | None,
    parity: "Parity | None",
    as_json: bool,
) -> None:
    """Fit a·b^L to the probes, steps and runtime to target.

    The method `means` is the paper's, and leaves out each L with a censored run. The method `censored`
    uses every run. Intervals allow for lengths that are harder or easier than their neighbours.

    \b
    Example:
      labsgrid fit results/primary
    """
    from labsgrid.analysis.fits import fit

    fits = fit(
        folders, solver=solver, lengths=[*chain(*lengths)] or None, min_length=min_length, parity=parity
    )
    if as_json:
        print_json(fits)
    else:
        _print_fits(fits)


def _print_fits(fits: "list[Fit]") -> None:
    """A table for each solver and target, so that the models fit a narrow terminal."""
    from labsgrid.presentation.tables import fit_table

    for index, (_, group) in enumerate(groupby(fits, lambda fit: (fit.solver, fit.parity, fit.target))):
        own = list(group)
        table = fit_table(own)
        gap = "\n" if index else ""
        print_text(f"{gap}{table[0]['solver']}: mean effort to {own[0].target}")
        rows = [{header: cell for header, cell in row.items() if header != "solver"} for row in table]
        print_rows(rows, minor=("95% for a", "hits", "scatter"))


@click.command("predict", cls=_WithManyLengths)
@click.argument("folders", metavar="[DIR...]", nargs=-1, type=click.Path(path_type=Path))
@click.option("--model", help="Mean CPU seconds to target as 'A*B^L', instead of DIR.")
@click.option("--L", "-L", "lengths", type=_LENGTHS, multiple=True, required=True, help="Lengths or groups.")
@click.option("--t-lmt", type=DURATION, default="4d", show_default=True, help="The limit of each run.")
@click.option("--load-factor", type=POSITIVE, help="Wallclock over CPU time.  [default: as measured, or 1]")
@click.option("--seeds", type=POSITIVE_COUNT, default=100, show_default=True, help="Runs at each L.")
@click.option("--hits", type=POSITIVE_COUNT, default=100, show_default=True, help="Hits wanted at each L.")
@click.option(
    "--probability", type=POSITIVE, default=0.99, show_default=True, help="For solvP, and to be sure of hits."
)
@click.option("--spent", type=DURATION, help="CPU time searched at L, for the chance of having the optimum.")
@click.option(
    "--target", help="An energy, F=6.34, best_known, paper_2017 or none.  [default: that of the records]"
)
@_solver_option
@_min_length_option
@json_option
def predict_command(
    folders: tuple[Path, ...], lengths: tuple[list[int], ...], as_json: bool, **question: Any
) -> None:
    """Predict hits, energies, processors and waits at any L.

    Also answers the reverse question: which limit, or how many seeds, give the hits that you want.

    \b
    Example:
      labsgrid predict results/primary --L 141 161 --t-lmt 4d --hits 10
      labsgrid predict --model '0.000032*1.1504^L' --L 149 165 --t-lmt 96h
    """
    from labsgrid.analysis.predictions import predict

    predictions = predict(folders or None, lengths=[*chain(*lengths)], **question)
    if as_json:
        print_json(predictions)
        return
    for index, row in enumerate(predictions):
        click.echo("\n" if index else "", nl=False)
        _print_prediction(row)


def _print_prediction(row: "Prediction") -> None:
    from labsgrid.presentation.tables import prediction_table

    mark = " (extrapolated)" if row.extrapolated else ""
    print_text(
        f"{row.solver or 'Stated model'} at L={row.L}{mark}: "
        f"{row.N} runs of {duration(row.t_lmt)}, loadFactor {number(row.loadFactor)}"
    )
    if row.solver:
        energy = None if row.valueTarget is None else f"E = {row.valueTarget}"
        print_text(f"Target: {', '.join(filter(None, (row.target, energy))) or 'none'}. Basis: {row.basis}.")
    table = prediction_table(row) if row.target or not row.solver else []
    if row.valueBest is not None:
        spread = "ceiling" if row.ceiling else interval(row.valueBestLow, row.valueBestHigh, whole)
        meaning = f"best energy of {row.N} runs (F = {row.L**2 / (2 * row.valueBest):.2f})"
        table.append(
            {"quantity": "valueBest", "value": str(row.valueBest), "95% interval": spread, "meaning": meaning}
        )
    if table:
        print_rows(table)
    for sentences in filter(None, (row.grounds, row.caution)):
        print_text(sentences)


@click.command("solvability")
@click.argument("folders", metavar="[DIR...]", nargs=-1, type=click.Path(path_type=Path))
@click.option("--seeds", type=POSITIVE_COUNT, multiple=True, help="Without DIR: runs in series.")
@click.option(
    "--variable",
    type=click.Choice(["runtime", "cntProbe", "walkLength"]),
    default="runtime",
    show_default=True,
)
@click.option("--probability", type=POSITIVE, default=0.99, show_default=True, help="That all runs hit.")
@_solver_option
@_min_length_option
@json_option
def solvability_command(
    folders: tuple[Path, ...], seeds: tuple[int, ...], as_json: bool, **options: Any
) -> None:
    """Tabulate the effort in which runs in series all hit.

    Without DIR, this is the gamma law itself, in multiples of one run's mean. With DIR, the effort that each
    model allows for a length's runs stands beside what they took.

    \b
    Example:
      labsgrid solvability
      labsgrid solvability results/primary --variable cntProbe
    """
    from labsgrid.analysis.predictions.solvability import gamma_table, solvability

    if folders and seeds:
        raise InputError("--seeds is for the gamma law alone. With DIR, the records give the number of runs.")
    if not folders:
        chances = gamma_table(seeds or None)
        table = [
            {"runs": c.N, "means": f"{c.means:g}", "chance that all hit": f"{c.hitP_ser:.4f}"}
            for c in chances
        ]
        return print_json(chances) if as_json else print_rows(table)
    rows = solvability(folders, **options)
    return print_json(rows) if as_json else _print_solvability(rows)


def _print_solvability(rows: "list[Solvability]") -> None:
    show = duration if rows[0].variable == "runtime" else number
    for index, ((solver, target), own) in enumerate(groupby(rows, lambda row: (row.solver, row.target))):
        gap = "\n" if index else ""
        surely = f"with probability {rows[0].probability:g}"
        print_text(f"{gap}{solver}: {rows[0].variable} to {target}; solvP_ser {surely}")
        print_rows(
            [
                {
                    "L": row.L,
                    "model mean": show(row.modelMean),
                    "sample mean": show(row.sampleMean),
                    "solvP_ser": show(row.solvP_ser),
                    "observed": show(row.observed),
                    "hits": f"{row.hitO}/{row.N}",
                }
                for row in own
            ]
        )
