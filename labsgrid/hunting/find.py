"""One row of `best`."""

from dataclasses import dataclass

from labsgrid.hunting.proofs import Proof
from labsgrid.problem.known import Verdict
from labsgrid.problem.tables import Trust


@dataclass(frozen=True)
class Find:
    """The best sequence at one length, or one of the next best.

    `valueKnown`, `valueBound`, `valueOwn` and `valueRefereed` are of the full space, which includes the
    skew-symmetric sequences. The fields from `campaign` on name the run that found the sequence or, if it
    is `derived`, its parent: `solve` repeats that run with `cntProbe` as its limit.
    """

    L: int
    valueBest: int
    meritBest: float
    skew: bool
    verdict: Verdict
    valueKnown: int | None
    trustKnown: Trust | None
    valueBound: int | None
    valueKnownSkew: int | None
    valueRefereed: int | None
    valueOwn: int | None
    sourceKnown: str | None
    derived: bool
    valueSearched: int | None
    """The lowest energy of the runs at this length."""
    parentL: int | None
    parentValue: int | None
    campaign: str | None
    solver: str
    seed: int
    cntProbe: int | None
    runtime: float | None
    inFlight: bool
    coordBest: str
    repeats: int | None = None
    """The seeds that ended on this sequence. None where the runs are of no kind that counts."""
    settled: bool = False
    psl: int | None = None
    """The peak sidelobe level."""
    gain: int | None = None
    """How far `valueBest` lies below `valueKnown`."""
    rank: int = 1
    """Its place among the distinct sequences of its length."""
    proven: bool = False
    """Whether the records prove that no skew-symmetric sequence is lower."""
    proof: Proof | None = None
