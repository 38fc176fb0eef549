"""Sequences for the lengths around those that were searched: end edits and a polish, in turns."""

import itertools
from collections import Counter, defaultdict
from collections.abc import Callable, Collection, Sequence
from typing import NamedTuple

from labsgrid.hunting.end_edits import edited
from labsgrid.problem.sequence import (
    MAX_LENGTH,
    MIN_LENGTH,
    Space,
    energy,
    expand_skew,
    is_skew,
    to_bits,
    to_spins,
)
from labsgrid.solvers.interface import BEST_ENERGY, LOGGED, PROBES, Budget, random_stream
from labsgrid.solvers.neighbourhood import position_count
from labsgrid.solvers.registry import find_solver

_BEAM_WIDTH = 16
_DETOUR = 24
"""How far a chain of edits may stray beyond the lengths that are wanted. Long shifts need the room."""
_POLISHED = 16
"""How many of the lowest sequences at each length are polished."""
_POLISH_STEPS, _SKEW_STEPS = 12_000, 80_000
"""The lowest sequence of a length gets all these steps, the second half of them, and so on."""
_POLISHERS: dict[Space, str] = {"full": "lBestFirst[stride=4]", "skew": "lssBestFirst[head=none]"}
_MOST_PAIRS = 6
"""Added to or cut from the ends of a skew-symmetric parent, before a search that keeps the skew rule."""
_SKEW_PARENTS, _SKEW_ROOTS = 4, 2
"""At each length, how many parents get those searches, and how many results start chains of edits."""
_MOST_ROUNDS = 4


class Derived(NamedTuple):
    energy: int
    parent: int
    """An index into the parents."""
    bits: str


def derive(
    parents: Sequence[str], reach: int, progress: Callable[[str, float], None] | None = None
) -> dict[int, Derived]:
    """The lowest sequence found at each length within `reach` of a parent's. It is the same every time."""
    progress = progress or (lambda *_: None)
    wanted = {length for bits in parents for length in _around(len(bits), reach)}
    lowest: defaultdict[int, list[Derived]] = defaultdict(list)
    roots = [Derived(energy(bits), index, bits) for index, bits in enumerate(parents)]
    roots += _skew_relatives(roots, progress)
    tried: set[str] = set()
    for round_number in range(1, _MOST_ROUNDS + 1):
        for done, root in enumerate(roots):
            progress(f"round {round_number}, end edits", done / len(roots))
            _add_edits(root, _around(len(root.bits), reach + _DETOUR), wanted, lowest)
        roots = []
        for done, length in enumerate(sorted(wanted)):
            progress(f"round {round_number}, polish", done / len(wanted))
            rough = lowest[length]
            polished = [
                _polish(one, "full", _POLISH_STEPS // rank)
                for rank, one in enumerate(rough, 1)
                if one.bits not in tried
            ]
            lowest[length] = _lowest_of(rough + polished)
            tried.update(one.bits for one in rough + polished)
            if lowest[length][0] != rough[0]:  # what only a polish could reach may serve other lengths too
                roots.append(lowest[length][0])
    return {length: lowest[length][0] for length in sorted(wanted)}


def _around(length: int, reach: int) -> range:
    return range(max(MIN_LENGTH, length - reach), min(max(MAX_LENGTH, length), length + reach) + 1)


def _skew_relatives(parents: list[Derived], progress: Callable[[str, float], None]) -> list[Derived]:
    """A run may have kept its head frozen, and the best ends for one length are seldom those for the next."""
    ranks, found = Counter[int](), defaultdict(list)
    for done, parent in enumerate(skew := sorted(one for one in parents if is_skew(one.bits))):
        progress("skew-symmetric edits", done / len(skew))
        ranks[len(parent.bits)] += 1
        if ranks[len(parent.bits)] > _SKEW_PARENTS:
            continue
        half = parent.bits[: len(parent.bits) // 2 + 1]
        for pairs in range(-min(_MOST_PAIRS, len(half) - 2), _MOST_PAIRS + 1):
            heads = map("".join, itertools.product("01", repeat=max(0, pairs)))
            edits = (expand_skew(head + half[max(0, -pairs) :]) for head in heads)
            rough = min(Derived(energy(bits), parent.parent, bits) for bits in edits)
            polished = _polish(rough, "skew", _SKEW_STEPS // ranks[len(parent.bits)])
            if polished.energy < rough.energy:
                found[len(polished.bits)].append(polished)
    return [one for relatives in found.values() for one in _lowest_of(relatives)[:_SKEW_ROOTS]]


def _add_edits(
    root: Derived, lengths: range, wanted: Collection[int], lowest: dict[int, list[Derived]]
) -> None:
    for length, beam in edited(to_spins(root.bits), lengths, _BEAM_WIDTH).items():
        if length in wanted:
            held = lowest[length]
            new = [
                Derived(value, root.parent, to_bits(spins))
                for value, spins in zip(beam.energies.tolist(), beam.spins, strict=True)
                if len(held) < _POLISHED or value < held[-1].energy
            ]
            lowest[length] = _lowest_of(held + new)


def _lowest_of(sequences: list[Derived]) -> list[Derived]:
    """One for each energy, since equals are mostly mirror images. The first to come keeps its place."""
    by_energy = {one.energy: one for one in reversed(sequences)}
    return sorted(by_energy.values())[:_POLISHED]


def _polish(rough: Derived, space: Space, steps: int) -> Derived:
    """A short best-first search from this sequence, with nothing frozen."""
    length, solver = len(rough.bits), find_solver(_POLISHERS[space]).load()
    positions = position_count(space, length)
    budget = Budget(min(steps, 2**positions) * positions)  # a tiny space is soon used up
    state = solver.start(length, random_stream(_POLISHERS[space], length, 0), to_spins(rough.bits))
    while state["tally"][PROBES] < budget.probes:
        state["tally"][LOGGED] = 0
        solver.advance(state, budget)
    return Derived(int(state["tally"][BEST_ENERGY]), rough.parent, to_bits(state["best"]))
