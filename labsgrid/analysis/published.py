"""What is known before any run: the tables of best values, and the models of the 2017 paper."""

import re
from typing import Literal, NamedTuple, cast

from labsgrid.problem.sequence import Space
from labsgrid.problem.tables import TableEntry, best_known, table

AUTHORS_SUFFIX = "@authors"
"""Ends the solver's name in runs that were imported from the authors' programs."""

MERIT_LIMIT = 12.3248
"""The conjectured limit of the best merit factor as L grows."""
MERIT_TREND = (8.6325237, 0.0007571)
"""Intercept and slope of the paper's line through the best merit factors for 50 < L ≤ 183."""

TargetKind = Literal["optimum", "easier", "record", "unreachable"]
"""`easier` is any target that is not known to be as hard as the optimum. `record` lies below a likely one."""

_LONGEST_LIKELY_OPTIMUM = {"skew": 223, "full": 87}
"""Beyond these lengths the best known values have kept falling, or the bundled table is incomplete."""


class Model(NamedTuple):
    """a·b^L."""

    a: float
    b: float


_PROBE_MODELS = {
    "lssOrel_8": Model(650.07, 1.1435),
    "lssOrel_U": Model(73.05, 1.1668),
    "lssMAts": Model(150.49, 1.1646),
    "lssRRts": Model(156.34, 1.1646),
}
_LMATS_EVEN_AND_ODD = (Model(114.515, 1.3464), Model(320.360, 1.3421))

_ODD_LENGTH_MODELS = {"ES": Model(5.76855, 1.5097), "KL": Model(50.9714, 1.4072)}


def probe_model(solver: str, length: int) -> Model | None:
    """The paper's model of the probes to the optimum. It was fitted to the hardest lengths."""
    name = re.sub(r"\[memory=\w+\]", "", solver.removesuffix(AUTHORS_SUFFIX))
    if name in _ODD_LENGTH_MODELS:
        return _ODD_LENGTH_MODELS[name] if length % 2 else None
    return _LMATS_EVEN_AND_ODD[length % 2] if name == "lMAts" else _PROBE_MODELS.get(name)


def space_of(recorded: object, length: int) -> Space:
    """The record's space. A user's own table may lack it."""
    if isinstance(recorded, str):
        return cast(Space, recorded)
    return "skew" if length % 2 else "full"


def likely_optimum(length: int, space: Space) -> TableEntry | None:
    """The best known value, if it is proven or has long withstood searches that should have beaten it."""
    best = best_known(length, space)
    if best is None or best.proven:
        return best
    is_doubted = best.bound or best.unchecked
    return None if is_doubted or length > _LONGEST_LIKELY_OPTIMUM[space] else best


def energy_step(space: Space) -> int:
    """The energies of one length differ by multiples of this."""
    return 8 if space == "skew" else 4


def highest_energy_within(target: int, length: int, space: Space) -> int:
    """A correlation's square is 1 mod 8 if it has an odd number of terms, and else 0 mod 4."""
    return target - (target - length // 2) % energy_step(space)


def target_kind(length: int, space: Space, target: int) -> TargetKind:
    optimum = likely_optimum(length, space)
    if optimum is None or highest_energy_within(target, length, space) > optimum.energy:
        return "easier"
    if target >= optimum.energy:
        return "optimum"
    return "unreachable" if optimum.proven else "record"


def canonic_solutions(length: int, space: Space) -> int:
    """How many the optimum has: each is one more place to hit. 1 where the paper gives no usable count."""
    printed, optimum = table("paper_2017").get((length, "skew")), likely_optimum(length, space)
    if space == "skew" and printed and optimum and printed.energy == optimum.energy:
        return printed.canonic_solutions or 1
    return 1
