"""All that can be said of one sequence: its energy, its spellings, and its place in the bundled table."""

from dataclasses import dataclass
from os import PathLike
from pathlib import Path
from typing import Literal

from labsgrid.problem.files.lines import Listed
from labsgrid.problem.files.reading import read_sequences
from labsgrid.problem.known import Known, Verdict, known, verdict_on
from labsgrid.problem.notation_guess import guess_notation, warn_if_joined
from labsgrid.problem.notations import NOTATIONS, decode, encode, spells_half
from labsgrid.problem.sequence import Space, canonic, energy, is_skew, merit_factor
from labsgrid.problem.tables import Trust, best_known


@dataclass(frozen=True)
class Standing:
    """A sequence against the bundled table's entry for one space. "better" need not mean a record."""

    space: Space
    verdict: Literal["better", "equal", "worse"]
    energy: int
    proven: bool
    source: str
    trust: Trust
    bound: int | None
    """A published sequence reaches this lower energy, or passes it."""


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


@dataclass(frozen=True)
class ListedEvaluation(Evaluation):
    file: str
    line: int
    stated_energy: int | None
    faults: tuple[str, ...]
    """Where the file's L, E or F is not that of the sequence."""


def evaluate(text: str, notation: str | None = None, L: int | None = None) -> Evaluation:
    """Read a sequence as pasted from a paper. Without `notation`, only an unmistakable text is read."""
    notation = notation or guess_notation(text, L)
    bits = decode(text, notation, L)
    if L is None:
        warn_if_joined(text, notation, len(bits))
    return _describe(bits, notation, spells_half(text, notation, len(bits)))


def evaluate_file(
    file: str | PathLike[str], notation: str | None = None, L: int | None = None
) -> list[ListedEvaluation]:
    """Read one sequence or a table of them, and check each against what the file states of it."""
    return [evaluate_listed(listed, str(file)) for listed in read_sequences(Path(file), notation, L)]


def evaluate_listed(listed: Listed, file: str) -> ListedEvaluation:
    result = _describe(listed.bits, listed.notation, listed.from_half)
    faults = listed.stated.faults(result.L, result.energy)
    return ListedEvaluation(
        **vars(result), file=file, line=listed.line, stated_energy=listed.stated.energy, faults=faults
    )


def _describe(bits: str, notation: str, from_half: bool) -> Evaluation:
    value, skew = energy(bits), is_skew(bits)
    spaces: tuple[Space, ...] = ("skew", "full") if skew else ("full",)
    return Evaluation(
        L=len(bits),
        energy=value,
        merit=merit_factor(len(bits), value),
        skew=skew,
        sequence=bits,
        canonic=canonic(bits),
        notation=notation,
        notations={name: encode(bits, name) for name in NOTATIONS},
        table=tuple(standing for space in spaces if (standing := _standing(len(bits), space, value))),
        from_half=from_half,
        known=known(len(bits), "full"),
        verdict=verdict_on(len(bits), value, skew),
    )


def _standing(length: int, space: Space, value: int) -> Standing | None:
    entry = best_known(length, space)
    if entry is None:
        return None
    return Standing(
        space=space,
        verdict="better" if value < entry.energy else "equal" if value == entry.energy else "worse",
        energy=entry.energy,
        proven=entry.proven,
        source=entry.source,
        trust=entry.trust,
        bound=entry.bound,
    )
