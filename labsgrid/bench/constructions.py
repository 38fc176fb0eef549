"""`exact` and `legendre` on one core, beside the times that the paper reports on its own hardware."""

import time
from dataclasses import dataclass

from labsgrid.exact_search.optimum import exact
from labsgrid.problem.constructions.legendre import legendre
from labsgrid.problem.sequence import Space

EXACT_CASES: tuple[tuple[int, Space], ...] = ((61, "skew"), (71, "skew"), (81, "skew"), (32, "full"))
LEGENDRE_PRIME = 4001
_PAPERS_LEGENDRE_S = 72.0


@dataclass(frozen=True)
class Timing:
    command: str
    energy: int
    cpu_s: float
    paper_s: float | None
    ratio: float | None


def measure_exact(length: int, space: Space) -> Timing:
    exact(5, space, workers=1)
    began_s = time.process_time()
    optimum = exact(length, space, workers=1)
    branch_and_bound_s = 1.55311e-6 * 1.3370**length if space == "skew" else None
    return _timing(f"exact {length} --space {space}", optimum.energy, began_s, branch_and_bound_s)


def measure_legendre() -> Timing:
    began_s = time.process_time()
    return _timing(f"legendre {LEGENDRE_PRIME}", legendre(LEGENDRE_PRIME).energy, began_s, _PAPERS_LEGENDRE_S)


def _timing(command: str, energy: int, began_s: float, paper_s: float | None) -> Timing:
    cpu_s = time.process_time() - began_s
    return Timing(command, energy, cpu_s, paper_s, paper_s / cpu_s if paper_s else None)
