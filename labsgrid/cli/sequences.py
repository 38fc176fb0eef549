"""Commands about single sequences: check one, prove one, watch a search for one."""

import os
import re
from pathlib import Path
from typing import TYPE_CHECKING

import click

from labsgrid.cli.options import COUNT, POSITIVE_COUNT, column_option, json_option, known_option
from labsgrid.cli.printing.output import print_fields, print_json, print_table, print_text
from labsgrid.cli.printing.progress import showing_progress
from labsgrid.common.errors import InputError, LabsgridError, quoted
from labsgrid.common.textfile import tidy

if TYPE_CHECKING:
    from labsgrid.problem.evaluation import Evaluation, ListedEvaluation, Standing
    from labsgrid.problem.sequence import Space

_ESTIMATE_FROM_S = 2


class _SignsAreText(click.Command):
    """Shields a sequence like --+- with a leading space, or it would be taken for an option."""

    def parse_args(self, ctx: click.Context, args: list[str]) -> list[str]:
        signs = [word for word in args if re.fullmatch(r"[-+][-+1,\s]*", word)]
        # A lone -- still ends the options, but after other signs it can only be two more of them.
        if "--" in signs[1:]:
            raise InputError("'--' among the signs would end the options. Put the sequence in quotes.")
        return super().parse_args(
            ctx, [f" {word}" if word in signs and word != "--" else word for word in args]
        )


@click.command("eval", cls=_SignsAreText)
@click.argument("text", nargs=-1, required=True, metavar="TEXT | FILE...")
@click.option("--notation", metavar="NAME", help="How TEXT is written. Guessed where it cannot be mistaken.")
@click.option(
    "--L", "-L", "length", type=COUNT, help="The length. Hex and halves need it; elsewhere it is a check."
)
@column_option
@known_option
@json_option
def eval_command(
    text: tuple[str, ...],
    notation: str | None,
    length: int | None,
    columns: tuple[str, ...],
    known: tuple[str, ...],
    as_json: bool,
) -> None:
    """Check sequences, and convert them to every notation.

    The notations are binary, plus_minus, run_length, run_length_spaced, run_length_half, hex_left,
    hex_right and hex_half. A FILE holds one sequence or a table of them, and - is standard input.
    If a file states a wrong L, E or F, the exit code is 1.

    \b
    Example:
      labsgrid eval 0000011001010
      labsgrid eval 5221111 --notation run_length
      labsgrid eval EE01C0E77667DD34DAE94B5 --L 92
      labsgrid eval records.txt *.sol
    """
    from labsgrid.problem.evaluation import evaluate, evaluate_file, evaluate_listed
    from labsgrid.problem.files.energies import read_known_values
    from labsgrid.problem.files.headings import parse_columns
    from labsgrid.problem.files.reading import sequences_in
    from labsgrid.problem.known import KnownTable

    pasted = " ".join(text).strip()
    if pasted == "-" or any(map(_names_a_file, text)):
        files = ["/dev/stdin" if word.strip() == "-" else word for word in text]
        results = [
            result
            for file in files
            for result in evaluate_file(file, notation, length, known=known, columns=parse_columns(columns))
        ]
    elif "\n" in tidy(pasted):
        table = KnownTable(read_known_values(known))
        results = [
            evaluate_listed(one, "text", table) for one in sequences_in(pasted, "text", notation, length)
        ]
    else:
        result = evaluate(pasted, notation, length, known=known)
        return print_json(result) if as_json else _print_evaluation(result)
    if as_json:
        print_json(results if len(results) > 1 else results[0])
    elif len(results) > 1:
        _print_evaluations(results)
        if read := list(dict.fromkeys(quoted(one.column) for one in results if one.column)):
            print_text(f"Read from {', '.join(read[:5])}{', ...' * (len(read) > 5)}.")
    else:
        _print_evaluation(results[0], {"stated": _checked(results[0]), "column": results[0].column})
    if faults := [f"{one.file}:{one.line}: {fault}" for one in results for fault in one.faults]:
        more = [f"and {len(faults) - 20:,} more"] if len(faults) > 20 else []
        raise LabsgridError("\n  ".join(["not all is as stated:", *faults[:20], *more]))
    return None


def _names_a_file(word: str) -> bool:
    """Or was meant to, so that a mistyped path is not called a bad sequence."""
    if re.fullmatch(r"[^\n]*(/[^\n]*|\.[A-Za-z]\w{1,7})", word):
        return True
    return not re.fullmatch(r"[0-9]{1,2}", word) and os.path.lexists(word)


def _checked(result: "ListedEvaluation") -> str | None:
    return "WRONG" if result.faults else None if result.stated_energy is None else "E agrees"


def _print_evaluations(results: list["ListedEvaluation"]) -> None:
    from labsgrid.presentation.tables import known_columns

    names_files = len({one.file for one in results}) > 1
    print_table(
        [
            "file" if names_files else "line",
            "L",
            "energy",
            "merit",
            "psl",
            "skew",
            "stated",
            *("best known", "trust", "verdict"),
            "read as",
        ],
        [
            (
                f"{one.file}:{one.line}" if names_files else one.line,
                *(one.L, one.energy, f"{one.merit:.4f}", one.psl, "yes" if one.skew else "no", _checked(one)),
                *(*known_columns(one.known).values(), one.verdict),
                _read_as(one),
            )
            for one in results
        ],
        minor=("skew", "merit", "psl", "read as"),
    )


def _read_as(result: "Evaluation") -> str:
    half = ", first half" * (result.from_half and not result.notation.endswith("half"))
    return result.notation + half


def _print_evaluation(result: "Evaluation", checks: dict[str, str | None] | None = None) -> None:
    from labsgrid.problem.known import BELOW_ALL, CAVEAT, VERDICT_MEANINGS

    table = {f"table, {standing.space}": _in_words(standing) for standing in result.table}
    if result.known.valueOwn:
        table["labsgrid's own"] = f"{result.known.valueOwn}, found with labsgrid"
    if result.verdict in (*BELOW_ALL, "below skew"):
        table["verdict"] = f"{VERDICT_MEANINGS[result.verdict]}. {CAVEAT}"
    print_fields(
        {
            "read as": _read_as(result),
            "L": result.L,
            "energy": result.energy,
            "merit": f"{result.merit:.4f}",
            "psl": result.psl,
            "skew": "yes" if result.skew else "no",
            **{label: verdict for label, verdict in (checks or {}).items() if verdict},
            **(table or {"table": "the bundled table has no entry for this L"}),
            "canonic": result.canonic,
            **{name: spelling for name, spelling in result.notations.items() if spelling},
        }
    )


def _in_words(standing: "Standing") -> str:
    relation = {"better": "better than", "equal": "equal to", "worse": "worse than"}[standing.verdict]
    trust = "proven optimal" if standing.proven else standing.trust
    return f"{relation} the best known {standing.energy} ({trust}; {standing.source})"


@click.command("exact")
@click.argument("length", metavar="L", type=COUNT)
@click.option(
    "--space", type=click.Choice(["skew", "full"]), help="Default: skew for odd L, full for even L."
)
@click.option("--workers", type=POSITIVE_COUNT, help="Threads. Default: one for each usable core.")
@click.option("--force", is_flag=True, help="Start even if the search would take days.")
@click.option(
    "--checkpoint",
    type=click.Path(path_type=Path),
    metavar="FILE",
    help="Where an interrupted search goes on from. Default: in the cache folder.",
)
@json_option
def exact_command(
    length: int,
    space: "Space | None",
    workers: int | None,
    force: bool,
    checkpoint: Path | None,
    as_json: bool,
) -> None:
    """Prove the optimum, and list its canonic solutions.

    \b
    Example:
      labsgrid exact 71
      labsgrid exact 33 --space full
    """
    from labsgrid.exact_search.checkpoint import default_checkpoint
    from labsgrid.exact_search.optimum import exact, plan_exact

    plan = plan_exact(length, space, workers, force)
    checkpoint = checkpoint or default_checkpoint(length, plan.space)
    if checkpoint and os.path.isfile(checkpoint):  # noqa: PTH113 (Path.is_file raises where access is denied)
        click.echo(f"going on from {checkpoint}", err=True)
    elif plan.estimate_s >= _ESTIMATE_FROM_S:
        click.echo(f"expect {plan.estimate_in_words}, with {plan.workers} threads", err=True)
    with showing_progress() as progress:
        optimum = exact(length, space, workers=workers, force=force, progress=progress, checkpoint=checkpoint)
    if as_json:
        return print_json(optimum)
    print_fields(
        {
            "L": optimum.L,
            "space": "skew-symmetric sequences only" if optimum.space == "skew" else "all sequences",
            "energy": optimum.energy,
            "merit": f"{optimum.merit:.4f}",
            "canonic solutions": len(optimum.canonic),
        }
    )
    return click.echo("\n".join(optimum.canonic))


@click.command("walk")
@click.argument("length", metavar="L", type=COUNT)
@click.option(
    "--solver",
    "solvers",
    multiple=True,
    metavar="NAME",
    help="Repeat to compare. Default: lssRRts, lssOrel_U.",
)
@click.option("--seed", type=COUNT, default=1, show_default=True)
@click.option(
    "--init", metavar="BITS", help="The common start, or 'random'. At L=21 the default is the paper's."
)
@click.option("--steps", type=POSITIVE_COUNT, default=100, show_default=True, help="Stop a walk here.")
@click.option(
    "--out", type=click.Path(path_type=Path), help="An .svg, .pdf or .png file. Default: walk-L.svg."
)
@click.option("--no-picture", is_flag=True, help="Print the steps alone.")
@json_option
def walk_command(
    length: int,
    solvers: tuple[str, ...],
    seed: int,
    init: str | None,
    steps: int,
    out: Path | None,
    no_picture: bool,
    as_json: bool,
) -> None:
    """Draw walks on the Hasse graph, and list their steps.

    \b
    Example:
      labsgrid walk 13
      labsgrid walk 21 --out tabu-against-walk.png
    """
    from labsgrid.tracing.walk import walk

    if no_picture and out:
        raise InputError("--out names a picture, and --no-picture asks for none. Keep one.")
    picture = None if no_picture else out or Path(f"walk-{length}.svg")
    walks = walk(length, solvers, seed=seed, init=init, steps=steps, out=picture)
    if as_json:
        print_json(walks)
    else:
        print_table(
            ["solver", *vars(walks[0].steps[0])],
            [
                (each.solver, *{**vars(step), "revisit": "yes" if step.revisit else ""}.values())
                for each in walks
                for step in each.steps
            ],
        )
    if picture:
        click.echo(f"wrote {picture}", err=True)
