"""Repeats: how many seeds have ended on the lowest sequence of a length, and whose runs may count."""

from collections import Counter
from collections.abc import Iterable
from functools import cache
from typing import NamedTuple

from labsgrid.common.errors import InputError
from labsgrid.problem.sequence import Space
from labsgrid.solvers.catalogue import HEADS_FROM
from labsgrid.solvers.names import START_PARAMETER, parse_name, split_solver_name
from labsgrid.solvers.registry import installed_solvers

DEFAULT_REPEATS = 15
"""The fewest that settle a length, unless the spec says otherwise."""
_NEAR_SKEW = ("lPolish", "lHunt")


class Ending(NamedTuple):
    """Where a run stood at its last record."""

    solver: str
    space: Space
    seed: int
    energy: int
    bits: str | None


def freezes_heads(solver: str, length: int) -> bool:
    family, parameters = split_solver_name(solver)
    if family not in HEADS_FROM:
        return False
    return length >= HEADS_FROM[family] if parameters["head"] == "auto" else parameters["head"] != "none"


@cache
def why_repeats_do_not_count(solver: str, length: int) -> str | None:
    """They count only from random starts of a solver that can reach its whole space."""
    family, parameters = split_solver_name(solver)
    if START_PARAMETER in parameters:
        return "its runs start from given sequences"
    if freezes_heads(solver, length):
        return "it searches behind frozen heads"
    if family in _NEAR_SKEW:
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


def count_repeats(length: int, endings: Iterable[Ending]) -> int:
    """The most seeds that have ended on any one sequence of the lowest energy.

    Every run can lower that energy. Where both spaces have runs that count, only those of the full space do.
    """
    endings = list(endings)
    lowest = min((ending.energy for ending in endings), default=0)
    counting = [ending for ending in endings if not why_repeats_do_not_count(ending.solver, length)]
    counting = [ending for ending in counting if ending.space == "full"] or counting
    finds = {(ending.bits, ending.seed) for ending in counting if ending.energy == lowest and ending.bits}
    return max(Counter(bits for bits, _ in finds).values(), default=0)
