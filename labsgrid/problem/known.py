"""The best known value of a length, with its source and trust, and what may be claimed of an energy there.

Every command asks `KnownTable.best`, so that no two disagree.
"""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import Literal

from labsgrid.problem.sequence import MAX_LENGTH, MIN_LENGTH, Space, merit_factor
from labsgrid.problem.tables import AS_OF, LONGEST_IN_TABLE, Trust, bounds, is_weak, own_finds, table

Verdict = Literal[
    "below", "below, unchecked", "below bound", "below construction", "below skew",
    "optimal", "equal", "above", "unknown",
]  # fmt: skip
BELOW_ALL: tuple[Verdict, ...] = ("below", "below, unchecked", "below bound", "below construction")
VERDICT_MEANINGS: dict[Verdict, str] = {
    "below": "below every public value that we could find, in either space",
    "below, unchecked": "below every public value that we could find, but a published table that we have "
    "not seen covers this length",
    "below bound": "below a published bound; the value behind it, which we have not seen, may be lower still",
    "below construction": "below the best construction; no table that we know reaches this length",
    "below skew": "below the best known skew-symmetric value, but not below that of the full space",
    "optimal": "equal to the proven optimum",
    "equal": "equal to the best public value",
    "above": "not below the best public value or bound",
    "unknown": "the table has nothing for this length",
}
TRUST_MEANINGS = {
    "proven": "the optimum",
    "refereed": "printed in a paper",
    "quoted": "from a paper, with no sequence to verify",
    "unchecked": "from a paper, but a table that we have not seen may be lower",
    "unrefereed": "from a record table or a claim, not from a paper",
    "constructed": "what 'labsgrid construct' gives",
    "derived": "end edits of another length's sequence",
    "bound": "a public sequence reaches at least this, with a value that we have not seen",
    "added": "from a table that was added to the bundled one",
}
CAVEAT = f"The table holds what we could find by {AS_OF}, so check the literature before claiming more."
"""What must be said with any claim to lie below the table."""
_SPACES: tuple[Space, ...] = ("skew", "full")


@dataclass(frozen=True)
class KnownValue:
    """One energy that somebody has reached or passed."""

    L: int
    space: Space
    energy: int
    trust: Trust
    source: str
    sequence: str | None = None

    @property
    def merit(self) -> float:
        return merit_factor(self.L, self.energy)

    @property
    def is_weak(self) -> bool:
        return is_weak(self.trust, self.merit)


@dataclass(frozen=True)
class Known:
    """The columns that stand beside a result."""

    valueKnown: int | None = None
    trustKnown: Trust | None = None
    valueBound: int | None = None
    """`valueKnown` again, if the true value may be lower."""
    valueOwn: int | None = None
    """Found with labsgrid, and lower than the bundled public values."""
    sourceKnown: str | None = None


def trust_in_words(trusts: Iterable[str | None]) -> str:
    used = set(trusts)
    return f"trust: {'; '.join(f'{word} ({text})' for word, text in TRUST_MEANINGS.items() if word in used)}."


def bound_on_next(length: int, energy: int) -> int:
    """An energy that some sequence of the next length reaches or passes.

    An appended element adds ±1 to each of `length` sidelobes, so one of its two signs costs at most that.
    """
    most = energy + length
    return most - (most - (length + 1) // 2) % 4


class KnownTable:
    """The bundled table, the constructions beyond it, and any values that the user adds."""

    def __init__(self, added: Iterable[KnownValue] = ()) -> None:
        self._added: dict[tuple[int, Space], KnownValue] = {}
        for value in sorted(added, key=lambda value: (value.L, value.energy)):
            self._add(value)
            origin = f"L={value.L} of {value.source} with elements appended"
            while value.space == "full" and value.L < LONGEST_IN_TABLE:
                value = KnownValue(value.L + 1, "full", bound_on_next(value.L, value.energy), "bound", origin)
                if not self._add(value):
                    break

    def _add(self, value: KnownValue) -> bool:
        """Of equals the earlier stays, unless it is only a bound."""
        held = self._listed(value.L, value.space)
        if held and (held.energy, held.trust == "bound") <= (value.energy, value.trust == "bound"):
            return False
        self._added[value.L, value.space] = value
        return True

    def _listed(self, length: int, space: Space) -> KnownValue | None:
        if added := self._added.get((length, space)):
            return added
        if bound := bounds().get((length, space)):
            return KnownValue(length, space, bound[0], "bound", bound[1])
        if entry := table("best_known").get((length, space)):
            return KnownValue(length, space, entry.energy, entry.trust, entry.citation, entry.sequence)
        return None

    def best(self, length: int, space: Space = "full") -> KnownValue | None:
        """The lowest public value of this space. Where there is no skew one, the full space stands in."""
        if space == "skew" and (skew := self._listed(length, space)):
            return skew
        values = [self._listed(length, "full")]
        if LONGEST_IN_TABLE < length <= MAX_LENGTH:
            from labsgrid.problem.constructions.construct import construct

            made = construct(length)
            values.insert(
                0, KnownValue(length, "full", made.energy, "constructed", made.recipe, made.sequence)
            )
        return min(filter(None, values), key=lambda value: value.energy, default=None)

    def target(self, length: int, space: Space) -> int | None:
        """For `target: best_known`: only what a table lists, in the solver's own space."""
        best = self._listed(length, space) and self.best(length, space)
        return best.energy if best else None

    def value_to_beat(self, length: int) -> int | None:
        """The lowest value or bound in any space, labsgrid's own finds included."""
        columns = self.columns(length, "full")
        return min(filter(None, (columns.valueKnown, columns.valueOwn)), default=None)

    def columns(self, length: int, space: Space) -> Known:
        if not (best := self.best(length, space)):
            return Known()
        bound, own = best.energy if best.trust == "bound" else None, own_finds().get((length, best.space))
        return Known(best.energy, best.trust, bound, own, best.source)

    def verdict_on(self, length: int, energy: int, is_skew: bool) -> Verdict:
        """`below` and its weaker kinds lie below the values of both spaces."""
        if not (best := self.best(length)):
            return "unknown"
        if energy < best.energy:
            if best.trust == "bound":
                return "below bound"
            if entry := table("best_known").get((length, "full")):
                return "below, unchecked" if entry.unchecked else "below"
            return "below" if best.trust == "added" else "below construction"
        if energy == best.energy and best.trust != "bound":
            return "optimal" if best.trust == "proven" else "equal"
        skew = self._listed(length, "skew") if is_skew else None
        return "below skew" if skew and skew.trust != "bound" and energy < skew.energy else "above"

    def in_words(self, length: int, space: Space) -> str | None:
        """`8364 (derived)`, with any lower value of the full space, and labsgrid's own find."""
        own, full = self.columns(length, space), self.columns(length, "full")
        parts = [f"{own.valueKnown} ({own.trustKnown})"] if own.valueKnown else []
        if (full.valueKnown or 0) < (own.valueKnown or 0):
            parts.append(f"{full.valueKnown} ({full.trustKnown}) without the skew rule")
        if full.valueOwn:
            parts.append(f"{full.valueOwn} was found with labsgrid")
        return "; ".join(parts) or None

    def lengths(self) -> list[int]:
        """Those that some table lists."""
        return sorted({*range(MIN_LENGTH, LONGEST_IN_TABLE + 1), *(length for length, _ in self._added)})


BUNDLED = KnownTable()


def refereed_value(length: int) -> int | None:
    """The lowest energy that we know a paper to print for this length, in any space."""
    entries = [table(name).get((length, space)) for name in ("best_known", "paper_2017") for space in _SPACES]
    return min((entry.energy for entry in entries if entry and entry.refereed), default=None)
