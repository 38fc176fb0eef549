"""All that can be said of one sequence: its energy, its spellings, and its place in the bundled table."""

from dataclasses import dataclass
from functools import lru_cache
from os import PathLike
from pathlib import Path
from typing import Literal

from labsgrid.problem.files.energies import Files, read_known_values
from labsgrid.problem.files.evidence import Listed
from labsgrid.problem.files.headings import Columns
from labsgrid.problem.files.reading import read_sequences
from labsgrid.problem.known import Known, KnownTable, Verdict
from labsgrid.problem.notation_guess import guess_notation, warn_if_joined
from labsgrid.problem.notations import decode, spellings, spells_half
from labsgrid.problem.sequence import Space, canonic, is_skew, merit_factor, sidelobes, to_spins
from labsgrid.problem.tables import Trust


@dataclass(frozen=True)
class Standing:
    """A sequence against the best known value of one space. "better" need not mean a record."""

    space: Space
    verdict: Literal["better", "equal", "worse"]
    energy: int
    proven: bool
    source: str
    trust: Trust
    bound: int | None
    """`energy` again, if the true value may be lower."""


@dataclass(frozen=True)
class Evaluation:
    L: int
    energy: int
    merit: float
    skew: bool
    sequence: str
    canonic: str
    notation: str
    """The notation in which the text was read."""
    notations: dict[str, str | None]
    """The sequence in each notation; None where that cannot spell it."""
    table: tuple[Standing, ...]
    from_half: bool
    """Whether the text spelled only the first half of a skew-symmetric sequence."""
    known: Known
    """Of the full space, which includes the skew-symmetric sequences."""
    verdict: Verdict
    """Against the public values and bounds of both spaces."""
    psl: int
    """The peak sidelobe level."""


@dataclass(frozen=True)
class ListedEvaluation(Evaluation):
    file: str
    line: int
    stated_energy: int | None
    faults: tuple[str, ...]
    """Where the file's L, E or F is not that of the sequence."""
    column: str | None = None
    """The heading or key that it stands under."""


def evaluate(
    text: str, notation: str | None = None, L: int | None = None, *, known: Files = ()
) -> Evaluation:
    """Read a sequence as pasted from a paper. Without `notation`, only an unmistakable text is read.

    The files `known` add their values to the bundled table.
    """
    notation = notation or guess_notation(text, L)
    bits = decode(text, notation, L)
    if L is None:
        warn_if_joined(text, notation, len(bits))
    return _describe(
        bits, notation, spells_half(text, notation, len(bits)), KnownTable(read_known_values(known))
    )


def evaluate_file(
    file: str | PathLike[str],
    notation: str | None = None,
    L: int | None = None,
    *,
    known: Files = (),
    columns: Columns | None = None,
) -> list[ListedEvaluation]:
    """Read one sequence or a table of them, and check each against what the file states of it.

    `columns` says which heading or key means what, like {"sequence": "final_state", "E": "cost"}.
    """
    table = KnownTable(read_known_values(known))
    return [
        evaluate_listed(listed, str(file), table)
        for listed in read_sequences(Path(file), notation, L, columns)
    ]


def evaluate_listed(listed: Listed, file: str, table: KnownTable) -> ListedEvaluation:
    result = _describe(listed.bits, listed.notation, listed.from_half, table)
    faults = listed.stated.faults(result.L, result.energy)
    return ListedEvaluation(
        **vars(result),
        file=file,
        line=listed.line,
        stated_energy=listed.stated.energy,
        faults=faults,
        column=listed.column,
    )


def _describe(bits: str, notation: str, from_half: bool, table: KnownTable) -> Evaluation:
    lobes, skew = sidelobes(to_spins(bits)), is_skew(bits)
    value = int(lobes @ lobes)
    standings, known, verdict = _place_in(table, len(bits), value, skew)
    return Evaluation(
        L=len(bits),
        energy=value,
        merit=merit_factor(len(bits), value),
        skew=skew,
        sequence=bits,
        canonic=canonic(bits),
        notation=notation,
        notations=spellings(bits),
        table=standings,
        from_half=from_half,
        known=known,
        verdict=verdict,
        psl=max(map(abs, lobes.tolist())),
    )


@lru_cache(maxsize=4096)
def _place_in(
    table: KnownTable, length: int, value: int, skew: bool
) -> tuple[tuple[Standing, ...], Known, Verdict]:
    spaces: tuple[Space, ...] = ("skew", "full") if skew else ("full",)
    standings = tuple(filter(None, (_standing(table, length, space, value) for space in spaces)))
    return standings, table.columns(length, "full"), table.verdict_on(length, value, skew)


def _standing(table: KnownTable, length: int, space: Space, value: int) -> Standing | None:
    entry = table.best(length, space)
    if entry is None or entry.space != space:
        return None
    return Standing(
        space=space,
        verdict="better" if value < entry.energy else "equal" if value == entry.energy else "worse",
        energy=entry.energy,
        proven=entry.trust == "proven",
        source=entry.source,
        trust=entry.trust,
        bound=entry.energy if entry.trust == "bound" else None,
    )
