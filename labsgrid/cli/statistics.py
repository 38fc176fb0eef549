"""The commands that turn records into tables: summary, best and compare."""

from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from labsgrid.cli.options import COUNT, POSITIVE_COUNT, json_option, known_option
from labsgrid.cli.printing.output import print_json, print_rows, print_text
from labsgrid.cli.printing.progress import showing_progress

if TYPE_CHECKING:
    from labsgrid.analysis.comparisons.ranking import Ranking
    from labsgrid.analysis.summaries import Summary
    from labsgrid.hunting.find import Find

MOST_SOLVERS_IN_PAIRS = 3

folders_argument = click.argument(
    "folders", metavar="DIR...", nargs=-1, required=True, type=click.Path(path_type=Path)
)


@click.command("summary")
@folders_argument
@click.option("--wide", is_flag=True, help="Add tts99, steps, speed, loadFactor and observed solvability.")
@known_option
@json_option
def summary_command(folders: tuple[Path, ...], wide: bool, known: tuple[str, ...], as_json: bool) -> None:
    """Hits, merit factors and means to target, by solver, L and limit.

    A mean to target is all effort, censored runs included, over the hits.

    \b
    Example:
      labsgrid summary results/starter
    """
    from labsgrid.analysis.summaries import summary
    from labsgrid.spec.task import FIRST_HIT
    from labsgrid.store.folder import Folder

    rows = summary(folders, known=known)
    if as_json:
        print_json(rows)
        return
    specs = (Folder.existing(folder).read_spec() for folder in folders)
    if not all(spec and spec.goes_in_rounds for spec in specs):
        print_summary(rows, wide=wide)
        return
    rising = sorted(rows, key=lambda row: (row.clock == FIRST_HIT, row.probe_lmt or 0, row.t_lmt or 0))
    last = {(row.solver, row.L, row.valueTarget): row for row in rising}
    print_summary([row for row in rows if row is last[row.solver, row.L, row.valueTarget]], wide=wide)
    if len(last) < len(rows):
        print_text("\nThese are the last rounds. --json has the earlier ones too.")


def print_summary(rows: Sequence["Summary"], *, wide: bool = False) -> None:
    from labsgrid.presentation.tables import minor_in_summary, summary_table

    if rows:
        print_rows(summary_table(rows, wide=wide), minor=minor_in_summary(rows, wide=wide))
    else:
        click.echo("No records yet.")


def print_finds(finds: "Sequence[Find]", repeats_needed: int) -> None:
    from labsgrid.hunting.table import MINOR_COLUMNS, finds_table, legend

    print_rows(finds_table(finds), minor=MINOR_COLUMNS)
    click.echo()
    for line in legend(finds, repeats_needed):
        print_text(line, hanging=2)
    if solutions := [find for find in finds if find.proven]:
        click.echo("\nCanonic solutions:")
        click.echo("\n".join(f"{find.L:>4} {find.coordBest}" for find in solutions))


@click.command("best")
@folders_argument
@click.option(
    "--neighbours",
    "--neighbors",
    type=COUNT,
    default=0,
    help="Also derive the N lengths on either side, by end edits and a short polish.",
)
@click.option("--only-below", is_flag=True, help="Keep only what lies below every public value and bound.")
@click.option(
    "--out", type=click.Path(), metavar="FILE", help="Write the table with its sequences, as .csv or .tex."
)
@click.option("--top", type=POSITIVE_COUNT, default=1, help="Give the N lowest distinct sequences at each L.")
@known_option
@json_option
def best_command(
    folders: tuple[Path, ...],
    neighbours: int,
    only_below: bool,
    out: str | None,
    top: int,
    known: tuple[str, ...],
    as_json: bool,
) -> None:
    """The best sequence at each L, beside the best known.

    Unfinished runs count as far as their checkpoints. 'eval' and a spec's 'target' read the written table.

    \b
    Example:
      labsgrid best results/hunt
      labsgrid best results/hunt --neighbours 4 --out best.csv
    """
    from labsgrid.analysis.settled import repeats_to_settle
    from labsgrid.hunting.best import best

    with showing_progress() as progress:
        finds = best(
            folders,
            neighbours=neighbours,
            only_below=only_below,
            out=out,
            progress=progress,
            top=top,
            known=known,
        )
    if as_json:
        print_json(finds)
        return
    if finds:
        print_finds(finds, repeats_to_settle(folders))
    else:
        print_text("Nothing lies below the public values." if only_below else "No sequences yet.")
    if out:
        is_latex = Path(out).suffix.lower() == ".tex"
        click.echo(f"\nwrote {out}" + f" and {Path(out).with_suffix('.bib')}" * is_latex)
    elif not all(find.proven for find in finds):
        print_text("\nFor the sequences, add --out best.csv, --out best.tex or --json.")


@click.command("compare")
@folders_argument
@click.option(
    "--solver", "solvers", multiple=True, help="Only these; the first is the baseline of the ratios."
)
@click.option(
    "--L", "-L", "lengths", type=POSITIVE_COUNT, multiple=True, help="Only this length. Repeat for more."
)
@click.option(
    "--effort",
    type=click.Choice(["runtime", "cntProbe"]),
    help="What to rank by.  [default: runtime, or cntProbe if only probes were limited]",
)
@click.option("--by-folder", is_flag=True, help="Keep folders apart.  [default: if all hold one solver]")
@click.option("--ranking", "only_ranking", is_flag=True, help="Give the ranking alone, without the pairs.")
@json_option
def compare_command(
    folders: tuple[Path, ...],
    solvers: tuple[str, ...],
    lengths: tuple[int, ...],
    only_ranking: bool,
    as_json: bool,
    **options: Any,
) -> None:
    """Rank solvers, and say which differences the runs support.

    The ranking is by effort to the target where runs hit, and else by merit factor at an equal budget.
    For up to three solvers, or those named, the ratios of their efforts to shared targets follow, and
    where their models cross. --json gives a list of pairs, or with --ranking the ranking.

    \b
    Example:
      labsgrid compare results/solvers
      labsgrid compare results/solvers --solver lssOrel_8 --solver lssMAts
      labsgrid compare results/before results/after
    """
    from labsgrid.analysis.comparisons import compare, rank
    from labsgrid.analysis.comparisons.contenders import contenders_of, warn_of_unlike_runs
    from labsgrid.analysis.comparisons.pairs import compare_pairs, pairs_of
    from labsgrid.analysis.comparisons.ranking import ranking_of, required
    from labsgrid.presentation.comparisons import crossing_sentence, ratio_table

    if as_json:
        print_json((rank if only_ranking else compare)(folders, solvers, lengths=lengths or None, **options))
        return
    contenders = contenders_of(folders, solvers, lengths or None, **options)
    ranking = ranking_of(contenders)
    has_pairs = not only_ranking and (solvers or len(contenders.names) <= MOST_SOLVERS_IN_PAIRS)
    pairs = pairs_of(contenders, has_baseline=bool(solvers)) if has_pairs else []
    comparisons = [one for one in compare_pairs(contenders.tasks, pairs, ranking) if one.has_hits]
    if ranking or not comparisons:
        _print_ranking(required(ranking, contenders))
    for comparison in comparisons:
        print_text(f"\nMean effort of {comparison.solver} over that of {comparison.baseline}")
        print_rows(ratio_table(comparison), minor=("target", "95% (cntProbe)", "baseline hits"))
        for crossing in comparison.crossings:
            print_text(crossing_sentence(crossing))
    warn_of_unlike_runs(contenders.tasks, gives_times=bool(comparisons) or contenders.effort == "runtime")


def _print_ranking(ranking: "Ranking") -> None:
    from labsgrid.presentation import comparisons as shown

    print_text(shown.ranking_title(ranking))
    print_rows(shown.ranking_table(ranking), minor=shown.MINOR_IN_RANKING)
    print_text(f"\n{shown.verdict(ranking)}\n")
    for line in shown.ranking_legend(ranking):
        print_text(line, hanging=2)
    if len(ranking.lengths) > 1:
        print_text("\nThe first two at each length; --L gives a length's whole ranking")
        print_rows(shown.lengths_table(ranking), minor=("95% for ratio", "by"))
