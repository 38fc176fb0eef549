"""All that can be said of one sequence: its energy, its spellings, and its place in the bundled table."""

from dataclasses import dataclass
from typing import Literal

from labsgrid.problem.notation_guess import guess_notation
from labsgrid.problem.notations import NOTATIONS, decode, encode
from labsgrid.problem.sequence import Space, canonic, energy, is_skew, merit_factor
from labsgrid.problem.tables import best_known


@dataclass(frozen=True)
class Standing:
    """A sequence against the bundled table's entry for one space. "better" need not mean a record."""

    space: Space
    verdict: Literal["better", "equal", "worse"]
    energy: int
    proven: bool
    source: str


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


def evaluate(text: str, notation: str | None = None, L: int | None = None) -> Evaluation:
    """Read a sequence as pasted from a paper. Without `notation`, only an unmistakable text is read."""
    notation = notation or guess_notation(text, L)
    bits = decode(text, notation, L)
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
    )
