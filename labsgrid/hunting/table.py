"""The table of `best`, for the terminal, for programs and for a paper."""

import re
from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import fields
from pathlib import Path

from labsgrid.common.errors import InputError, listed
from labsgrid.common.files import write_atomically
from labsgrid.hunting.find import Find
from labsgrid.presentation.latex import latex_table
from labsgrid.presentation.numbers import fixed, whole
from labsgrid.presentation.output_files import csv_table, prepare_output
from labsgrid.presentation.tables import TextRows, known_columns, without_empty_columns
from labsgrid.problem.known import BELOW_ALL, CAVEAT, TRUST_MEANINGS, VERDICT_MEANINGS
from labsgrid.problem.notations import encode
from labsgrid.problem.tables import best_known
from labsgrid.solvers.names import without_start_label
from labsgrid.solvers.repeats import repeats_in_doubt, settled_in_words

MINOR_COLUMNS = ("campaign", "skew known", "labsgrid's", "F", "seed", "solver", "refereed", "repeats")
_MOST_SOURCES = 8


def finds_table(finds: Sequence[Find]) -> TextRows:
    """Columns that would be empty are left out."""
    has_campaigns = len({find.campaign for find in finds}) > 1
    has_repeats = any((find.repeats or 0) > 1 for find in finds)
    rows = [
        {"L": str(find.L), "E": str(find.valueBest), "F": fixed(find.meritBest, 4)}
        | known_columns(find)
        | {
            "skew known": whole(find.valueKnownSkew if find.verdict == "below skew" else None),
            "refereed": whole(find.valueRefereed),
            "labsgrid's": whole(find.valueOwn),
            "verdict": find.verdict,
            "repeats": whole(find.repeats) if has_repeats else "-",
            "settled": "yes" if find.settled else "-",
            "from L": whole(find.parentL),
            "solver": find.solver,
            "seed": f"{find.seed}{'*' * find.inFlight}",
            "campaign": (has_campaigns and find.campaign) or "-",
        }
        for find in finds
    ]
    return without_empty_columns(rows)


def legend(finds: Sequence[Find], repeats_needed: int) -> Iterator[str]:
    """What each word of the table claims, and no more."""
    counts = Counter(find.verdict for find in finds)
    for verdict, meaning in VERDICT_MEANINGS.items():
        if counts[verdict]:
            yield f"{verdict} ({counts[verdict]}): {meaning}."
    if beaten := [find.L for find in finds if find.valueBest < (find.valueRefereed or 0)]:
        below_all = [find.L for find in finds if find.L in beaten and find.verdict in BELOW_ALL]
        rest = sorted(set(beaten) - set(below_all))
        parts = [f"at {listed(below_all)}"] * bool(below_all)
        parts += [f"at {listed(rest)}, where a lower value or bound is public"] * bool(rest)
        yield f"Below the lowest refereed value in the table: {'; and '.join(parts)}."
    if passed := [find.L for find in finds if find.valueBest > (find.valueOwn or find.valueBest)]:
        yield f"labsgrid's own bundled finds are lower at {listed(passed)}."
    if below := [find.L for find in finds if find.verdict in BELOW_ALL]:
        yield CAVEAT + _sources(below)
    trusts = {known_columns(find)["trust"] for find in finds}
    if meanings := [f"{word} ({meaning})" for word, meaning in TRUST_MEANINGS.items() if word in trusts]:
        yield f"trust: {'; '.join(meanings)}."
    if any((find.repeats or 0) > 1 for find in finds):
        yield settled_in_words(repeats_needed)
    yield from repeats_in_doubt(
        (one.solver, one.L) for one in finds if one.repeats is None and not one.derived
    )
    if any(find.derived for find in finds):
        yield "from L: derived, by end edits and a polish, from what that run found at that length."
    if any(find.inFlight for find in finds):
        yield "*: the run is unfinished, and this is from its checkpoint."
    if started := [find.L for find in finds if find.solver != without_start_label(find.solver)]:
        yield f"At {listed(started)} the run began from a given sequence, whose finder shares the credit."


def _sources(lengths: Iterable[int]) -> str:
    citations = [entry.citation for length in lengths if (entry := best_known(length, "full"))]
    works = Counter(re.sub(r"^L=\d+ of | p=\d+ r=\d+|; same energy.*", "", one) for one in citations)
    named = [work for work, _ in works.most_common(_MOST_SOURCES)]
    more = f"; and {len(works) - len(named)} more" if len(works) > len(named) else ""
    return f" The values passed are those of, or derived from: {'; '.join(named)}{more}." if named else ""


def check_output(path: Path, results_folders: Iterable[Path]) -> None:
    if path.suffix.lower() not in (".csv", ".tex"):
        raise InputError(f"{path}: end the name in .csv or .tex, to choose the format")
    prepare_output(path, results_folders)


def write_table(finds: Sequence[Find], path: Path, repeats_needed: int) -> None:
    if path.suffix.lower() == ".csv":
        # Without 0b, a spreadsheet or pandas would take the sequence for a number, and round it.
        records = [vars(find) | {"coordBest": f"0b{find.coordBest}"} for find in finds]
        text = csv_table(records, [field.name for field in fields(Find)])
    else:
        text = _latex(finds, repeats_needed) if finds else "% No sequences.\n"
    write_atomically(path, text.encode())


def _latex(finds: Sequence[Find], repeats_needed: int) -> str:
    """The verdicts, and then the sequences. The legend is in comments, for the caption."""
    of_the_run = ("solver", "seed", "campaign")
    verdicts = [{key: row[key] for key in row if key not in of_the_run} for row in finds_table(finds)]
    sequences = [
        {
            "L": str(find.L),
            "E": str(find.valueBest),
            "hex_left": str(encode(find.coordBest, "hex_left")).upper(),
        }
        for find in finds
    ]
    comments = "".join(f"% {line}\n" for line in legend(finds, repeats_needed) if not line.startswith("*"))
    return f"{comments}{latex_table(verdicts)}\\medskip\n{latex_table(sequences)}"
