"""What the proofs of a spec would cost."""

from dataclasses import dataclass

from labsgrid.common.errors import InputError
from labsgrid.exact_search.costs import LEAST_USUAL_MERIT, LONGEST_TIMED, TIMED_ON, skew_memory_mib
from labsgrid.problem.sequence import energy, merit_factor
from labsgrid.spec.spec import Spec


@dataclass(frozen=True)
class ProofCost:
    L: int
    valueBound: int
    parts: int
    core_hours: float
    memory_mib: int
    """For each core."""


def proof_costs(spec: Spec, *, asks_for_evidence: bool) -> tuple[ProofCost, ...]:
    if asks_for_evidence:
        raise InputError(
            "--from, --like, --measure and --pilot are for searches. To time a proof, run one 'part'."
        )
    return tuple(
        ProofCost(
            *(length, energy(bits), len(spec.seeds_at(length))),
            *(spec.proof_cpu_s(length) / 3600, skew_memory_mib(length)),
        )
        for length, (bits,) in sorted(spec.starts.items())
    )


def notes_on(costs: tuple[ProofCost, ...]) -> list[str]:
    notes = [f"The core-hours are for {TIMED_ON['skew']}. Older CPUs may need twice as many."]
    if beyond := [one.L for one in costs if LONGEST_TIMED < one.L]:
        notes.append(f"Nothing was timed beyond L={LONGEST_TIMED}, so from L={beyond[0]} they are a guess.")
    for one in costs:
        if one.core_hours > 0.01 and merit_factor(one.L, one.valueBound) < LEAST_USUAL_MERIT:
            notes.append(
                f"The bound at L={one.L} is loose, so time and memory cannot be told. Find a lower one."
            )
    return notes
