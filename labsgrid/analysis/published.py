"""What is known before any run: the tables of best values, and the models of the 2017 paper."""

import re
from typing import Literal, NamedTuple, cast

from labsgrid.problem.sequence import Space
from labsgrid.problem.tables import best_known, table

AUTHORS_SUFFIX = "@authors"
"""Ends the solver's name in runs that were imported from the authors' programs."""

MERIT_LIMIT = 12.3248
"""The conjectured limit of the best merit factor as L grows."""
MERIT_TREND = (8.6325237, 0.0007571)
"""Intercept and slope of the paper's line through the best merit factors for 50 < L ≤ 183."""

TargetKind = Literal["optimum", "easier", "unreachable"]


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


def probe_model(solver: str, length: int) -> Model | None:
    """The paper's model of the probes to the optimum. It was fitted to the hardest lengths."""
    name = re.sub(r"\[memory=\w+\]", "", solver.removesuffix(AUTHORS_SUFFIX))
    return _LMATS_EVEN_AND_ODD[length % 2] if name == "lMAts" else _PROBE_MODELS.get(name)


def space_of(recorded: object, length: int) -> Space:
    """The record's space. A user's own table may lack it."""
    if isinstance(recorded, str):
        return cast(Space, recorded)
    return "skew" if length % 2 else "full"


def target_kind(length: int, space: Space, target: int) -> TargetKind:
    """Whether a target stands for the optimum, as the best value of either bundled table does."""
    best = best_known(length, space)
    if best and best.proven and target < best.energy:
        return "unreachable"
    entries = (best, table("paper_2017").get((length, space)))
    return "optimum" if any(entry and target <= entry.energy for entry in entries) else "easier"
