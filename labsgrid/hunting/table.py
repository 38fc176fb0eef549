"""The table of `best`, for the terminal, for programs and for a paper."""

from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import fields
from pathlib import Path

from labsgrid.common.errors import InputError, listed
from labsgrid.common.files import write_atomically
from labsgrid.common.quantities import format_amount
from labsgrid.hunting.find import Find
from labsgrid.hunting.for_latex import bibliography, is_our_bibliography, latex_of, work_of
from labsgrid.hunting.proofs import Proof
from labsgrid.presentation.numbers import fixed, whole
from labsgrid.presentation.output_files import csv_table, prepare_output
from labsgrid.presentation.tables import TextRows, known_columns, without_empty_columns
from labsgrid.problem.known import BELOW_ALL, CAVEAT, VERDICT_MEANINGS, trust_in_words
from labsgrid.solvers.names import starts_from_constructions, without_start_label
from labsgrid.solvers.repeats import repeats_in_doubt, settled_in_words
from labsgrid.spec.spec import EXACT

MINOR_COLUMNS = (
    "campaign",
    "skew known",
    "labsgrid's",
    "F",
    "seed",
    "solver",
    "refereed",
    "repeats",
    "gain",
    "psl",
)
_MOST_SOURCES = 8


def finds_table(finds: Sequence[Find]) -> TextRows:
    """Columns that would be empty are left out."""
    has_campaigns = len({find.campaign for find in finds}) > 1
    has_repeats, has_ranks = (
        any((find.repeats or 0) > 1 for find in finds),
        any(find.rank > 1 for find in finds),
    )
    rows = [
        {"L": str(find.L), "rank": str(find.rank) if has_ranks else "-", "E": str(find.valueBest)}
        | {"F": fixed(find.meritBest, 4), "psl": whole(find.psl)}
        | known_columns(find)
        | {
            "gain": whole(find.gain),
            "skew known": whole(find.valueKnownSkew if find.verdict == "below skew" else None),
            "refereed": whole(find.valueRefereed),
            "labsgrid's": whole(find.valueOwn),
            "verdict": find.verdict,
            "proof": "proven" if find.proven else "-",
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
    """What each word of the table claims, and no more. Counts are of lengths."""
    proofs = {find.L: find.proof for find in finds if find.proof}
    if proofs:
        yield f"proven ({len(proofs)}): all parts were searched to their end, and no skew sequence is lower."
    yield from (proof_in_words(length, proof) for length, proof in proofs.items())
    finds = [find for find in finds if find.rank == 1]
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
    if below := [find for find in finds if find.verdict in BELOW_ALL]:
        yield CAVEAT + _sources(below)
    if any(find.trustKnown for find in finds):
        yield trust_in_words(find.trustKnown for find in finds)
    if any((find.repeats or 0) > 1 for find in finds):
        yield settled_in_words(repeats_needed)
    yield from repeats_in_doubt(
        (one.solver, one.L)
        for one in finds
        if one.repeats is None and not one.derived and one.solver != EXACT
    )
    if any(find.derived for find in finds):
        yield "from L: derived, by end edits and a polish, from what that run found at that length."
    if any(find.inFlight for find in finds):
        yield "*: the run is unfinished, and this is from its checkpoint."
    if made := [find.L for find in finds if starts_from_constructions(find.solver)]:
        yield f"At {listed(made)} the search began from constructed sequences."
    if given := {find.L for find in finds if find.solver != without_start_label(find.solver)} - set(made):
        yield f"At {listed(given)} the run began from a given sequence, whose finder shares the credit."


def proof_in_words(length: int, proof: Proof) -> str:
    solutions = f"{len(proof.solutions)} canonic solution{'s' * (len(proof.solutions) > 1)}"
    cpu = f"{format_amount(proof.runtime)} CPU seconds on {' and '.join(proof.cpuModels)}"
    counts = f"{proof.cntHalves:,} heavy halves, {proof.cntProbe:,} pairs tried, {proof.cntSummed:,} summed"
    rerun = f" {proof.partsRerun:,} of the parts ran again, with the same outcome." * bool(proof.partsRerun)
    return (
        f"L={length}: E={proof.energy}, with {solutions}. {proof.parts:,} parts took {cpu}: {counts}.{rerun}"
    )


def _sources(finds: Iterable[Find]) -> str:
    works = Counter(work_of(find.sourceKnown) for find in finds if find.sourceKnown)
    named = [work for work, _ in works.most_common(_MOST_SOURCES)]
    more = f"; and {len(works) - len(named)} more" if len(works) > len(named) else ""
    return f" The values passed are those of, or derived from: {'; '.join(named)}{more}." if named else ""


def check_output(path: Path, results_folders: Iterable[Path]) -> None:
    if path.suffix.lower() not in (".csv", ".tex"):
        raise InputError(f"{path}: end the name in .csv or .tex, to choose the format")
    prepare_output(path, results_folders)
    bib = path.with_suffix(".bib")
    if path.suffix.lower() == ".tex" and bib.exists() and not is_our_bibliography(bib):
        raise InputError(f"{bib} is not one that labsgrid wrote, and would be replaced. Choose another name.")


def write_table(finds: Sequence[Find], path: Path, repeats_needed: int) -> None:
    if path.suffix.lower() == ".csv":
        # Without 0b, a spreadsheet or pandas would take the sequence for a number, and round it.
        records = [vars(find) | {"coordBest": f"0b{find.coordBest}"} for find in finds]
        names = [field.name for field in fields(Find) if field.name != "proof"]
        text = csv_table([{name: record[name] for name in names} for record in records], names)
    else:
        text = latex_of(finds, (line for line in legend(finds, repeats_needed) if not line.startswith("*")))
        write_atomically(path.with_suffix(".bib"), bibliography(finds).encode())
    write_atomically(path, text.encode())
