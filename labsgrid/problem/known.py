"""All that the bundled tables know of one length, and what may be claimed of an energy there."""

from dataclasses import dataclass
from typing import Literal

from labsgrid.problem.sequence import Space
from labsgrid.problem.tables import AS_OF, Trust, best_known, bounds, own_finds, table

Verdict = Literal[
    "below", "below, unchecked", "below bound", "below skew", "optimal", "equal", "above", "unknown"
]  # fmt: skip
BELOW_ALL: tuple[Verdict, ...] = ("below", "below, unchecked", "below bound")
VERDICT_MEANINGS: dict[Verdict, str] = {
    "below": "below every public value that we could find, in either space",
    "below, unchecked": "below every public value that we could find, but a published table that we have "
    "not seen covers this length",
    "below bound": "below a published bound; the value behind it, which we have not seen, may be lower still",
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
    "constructed": "a Legendre sequence",
    "derived": "end edits of another length's sequence",
    "bound": "a paper reaches at least this, with a value that we have not seen",
}
"""`bound` is shown for a stale entry, whose bound then stands in its place."""
CAVEAT = f"The table holds what we could find by {AS_OF}, so check the literature before claiming more."
"""What must be said with any claim to lie below the table."""
_SPACES: tuple[Space, ...] = ("skew", "full")


@dataclass(frozen=True)
class Known:
    """The columns that stand beside a result. With a `valueBound`, the true best known is at most that."""

    valueKnown: int | None = None
    trustKnown: Trust | None = None
    valueBound: int | None = None
    valueOwn: int | None = None
    """Found with labsgrid, and lower than the public values."""

    @property
    def lowest_public(self) -> int | None:
        return self.valueBound or self.valueKnown


def known(length: int, space: Space) -> Known:
    """Of this space. Where the table has no skew row, the full space stands in."""
    if space == "skew" and (length, space) not in table("best_known"):
        space = "full"
    entry, (bound, _) = best_known(length, space), bounds().get((length, space), (None, ""))
    trust: Trust | None = entry.trust if entry else "stale" if bound else None
    return Known(entry.energy if entry else None, trust, bound, own_finds().get((length, space)))


def source_of(length: int) -> str | None:
    """Of the lowest public value or bound in any space."""
    entry = best_known(length, "full")
    return entry.source if entry else bounds().get((length, "full"), (0, None))[1]


def value_to_beat(length: int) -> int | None:
    """The lowest value or bound in any space, labsgrid's own finds included."""
    at_length = known(length, "full")
    return min(filter(None, (at_length.lowest_public, at_length.valueOwn)), default=None)


def refereed_value(length: int) -> int | None:
    """The lowest energy that we know a paper to print for this length, in any space."""
    entries = [table(name).get((length, space)) for name in ("best_known", "paper_2017") for space in _SPACES]
    return min((entry.energy for entry in entries if entry and entry.refereed), default=None)


def verdict_on(length: int, energy: int, is_skew: bool) -> Verdict:
    """Against the public values. `below` and its two weaker kinds lie below those of both spaces."""
    entry, lowest = best_known(length, "full"), known(length, "full").lowest_public
    if lowest is None:
        return "unknown"
    if energy < lowest:
        if entry is None or entry.bound:
            return "below bound"
        return "below, unchecked" if entry.unchecked else "below"
    if entry and energy == entry.energy and not entry.bound:
        return "optimal" if entry.proven else "equal"
    skew_entry = best_known(length, "skew") if is_skew else None
    if skew_entry and not skew_entry.bound and energy < skew_entry.energy:
        return "below skew"
    return "above"


def in_words(length: int, space: Space) -> str | None:
    """`8364 (derived)`, with any bound below it, a lower value of the full space and labsgrid's own find."""
    own, full = known(length, space), known(length, "full")
    parts = []
    if own.valueKnown:
        parts.append(f"{own.valueKnown} ({own.trustKnown})")
    if own.valueBound:
        parts.append(f"{own.valueBound} or less is published")
    if (full.lowest_public or 0) < (own.lowest_public or 0):
        trust = "bound" if full.valueBound else full.trustKnown
        parts.append(f"{full.lowest_public} ({trust}) without the skew rule")
    if full.valueOwn:
        parts.append(f"{full.valueOwn} was found with labsgrid")
    return "; ".join(parts) or None
