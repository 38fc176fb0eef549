"""Repeats: how many seeds have ended on the lowest sequence of a length, and whose runs may count."""

from collections import Counter, defaultdict
from collections.abc import Iterable
from functools import cache
from typing import NamedTuple

from labsgrid.common.errors import InputError, listed
from labsgrid.problem.sequence import Space
from labsgrid.solvers.catalogue import HEADS_FROM
from labsgrid.solvers.names import START_PARAMETER, parse_name, split_solver_name, starts_from_constructions
from labsgrid.solvers.registry import installed_solvers

DEFAULT_REPEATS = 15
"""The fewest that settle a length, unless the spec says otherwise."""
ERROR_RATES = {5: 0.047, 10: 0.011, 15: 0.006, 20: 0.006}
"""By repeats: the share of campaigns that were settled above a proven optimum (`tests/settling`)."""
NEAR_SKEW = ("lPolish", "lHunt")


class Ending(NamedTuple):
    """Where a run stood at its last record."""

    solver: str
    space: Space
    seed: int
    energy: int
    bits: str | None


class Repeats(NamedTuple):
    seeds: int | None
    """None where no run counts."""
    bits: str | None = None


def freezes_heads(solver: str, length: int) -> bool:
    family, parameters = split_solver_name(solver)
    if family not in HEADS_FROM:
        return False
    return length >= HEADS_FROM[family] if parameters["head"] == "auto" else parameters["head"] != "none"


@cache
def why_repeats_do_not_count(solver: str, length: int) -> str | None:
    """They count only from random starts of a solver that can reach its whole space."""
    family, parameters = split_solver_name(solver)
    if starts_from_constructions(solver):
        return "its runs start from constructed sequences"
    if START_PARAMETER in parameters:
        return "its runs start from given sequences"
    if freezes_heads(solver, length):
        return "it searches behind frozen heads"
    if family in NEAR_SKEW:
        return "it searches only near skew-symmetric sequences"
    if not _starts_from_our_stream(family):
        return "labsgrid cannot tell how its runs start"
    return None


def _starts_from_our_stream(family: str) -> bool:
    """Outside programs and imported runs do not."""
    try:
        is_built_in = parse_name(family)[1] is not None
    except InputError:
        return False
    return "@" not in family and (is_built_in or ":" in family or family in installed_solvers())


def count_repeats(length: int, endings: Iterable[Ending]) -> Repeats:
    """Of the lowest energy, the sequence on which the most seeds have ended.

    Every run can lower that energy. Where both spaces have runs that count, only those of the full space do.
    """
    endings = list(endings)
    lowest = min((ending.energy for ending in endings), default=0)
    counting = [ending for ending in endings if not why_repeats_do_not_count(ending.solver, length)]
    counting = [ending for ending in counting if ending.space == "full"] or counting
    finds = {(ending.bits, ending.seed) for ending in counting if ending.energy == lowest and ending.bits}
    counts = Counter(bits for bits, _ in sorted(finds)).most_common(1)
    return Repeats(counts[0][1], counts[0][0]) if counts else Repeats(0 if counting else None)


def settled_in_words(repeats: int) -> str:
    """What the word claims, for every table that shows it."""
    measured = max((count for count in ERROR_RATES if count <= repeats), default=min(ERROR_RATES))
    rule = f"{'even ' * (measured > repeats)}with {measured} repeats"
    doubt = f"{rule}, {ERROR_RATES[measured]:.1%} of trials at proven lengths ended above the optimum"
    return (
        f"settled: at least {repeats} seeds ended on this sequence from random starts, and none lower. "
        f"That is evidence for the space searched, and no proof: {doubt}."
    )


def repeats_in_doubt(pairs: Iterable[tuple[str, int]]) -> list[str]:
    """For pairs of solver and L: sentences on the lengths at which no solver's repeats count."""
    reasons: defaultdict[int, list[str | None]] = defaultdict(list)
    for solver, length in pairs:
        reason = why_repeats_do_not_count(solver, length)
        reasons[length].append(reason and f"repeats do not count for {solver}, since {reason}")
    lengths: defaultdict[str | None, list[int]] = defaultdict(list)
    for length, own in reasons.items():
        lengths[own[0] if all(own) else None].append(length)
    return [f"{listed(own)} cannot be settled: {reason}." for reason, own in lengths.items() if reason]
