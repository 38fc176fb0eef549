"""The schema of a record. Columns may be added in later formats, never changed or removed."""

import pyarrow as pa

from labsgrid.problem.sequence import canonic, energy, merit_factor
from labsgrid.spec.task import Record

_UTC = pa.timestamp("us", tz="UTC")
IMPROVEMENT = pa.struct([("value", pa.int64()), ("cntProbe", pa.int64()), ("runtime", pa.float64())])

SCHEMA = pa.schema(
    [
        ("solver", pa.string()),
        ("L", pa.int64()),
        ("seed", pa.int64()),
        ("t_lmt", pa.float64()),
        ("valueTarget", pa.int64()),
        ("valueBest", pa.int64()),
        ("meritBest", pa.float64()),
        ("coordInit", pa.string()),
        ("coordBest", pa.string()),
        ("targetReached", pa.int64()),
        ("isCensored", pa.bool_()),
        ("cntProbe", pa.int64()),
        ("cntRestart", pa.int64()),
        ("cntTrapped", pa.int64()),
        ("walkLength", pa.int64()),
        ("runtime", pa.float64()),
        ("wallclock", pa.float64()),
        ("loadFactor", pa.float64()),
        ("speed", pa.float64()),
        ("improvements", pa.list_(pa.field("element", IMPROVEMENT))),
        ("clock", pa.string()),
        ("probe_lmt", pa.int64()),
        ("space", pa.string()),
        ("peakMemoryBytes", pa.int64()),
        ("attempts", pa.int64()),
        ("host", pa.string()),
        ("cpuModel", pa.string()),
        ("jobId", pa.string()),
        ("labsgridVersion", pa.string()),
        ("solverVersion", pa.int64()),
        ("startedAt", _UTC),
        ("endedAt", _UTC),
    ]
)

PROOF_SCHEMA = pa.schema(
    [
        *SCHEMA,
        ("cntBlocks", pa.int64()),
        ("cntHalves", pa.int64()),
        ("cntSummed", pa.int64()),
        ("solutions", pa.list_(pa.field("element", pa.string()))),
    ]
)
"""The records of a proof's parts."""

RUN_COLUMNS = ("solver", "L", "seed", "valueTarget")
"""What makes a run. Statistics count each run once."""
TASK_COLUMNS = (*RUN_COLUMNS, "t_lmt", "probe_lmt", "clock")
"""What makes a task: a run under limits. A folder holds one record for each."""


def outcome_columns(bits: str, target: int | None) -> Record:
    """A row with all that follows from a run's best sequence, and with null elsewhere."""
    value = energy(bits)
    reached = 0 if target is None or value > target else 1 if value == target else 2
    return dict.fromkeys(SCHEMA.names) | {
        "L": len(bits),
        "valueTarget": target,
        "valueBest": value,
        "meritBest": merit_factor(len(bits), value),
        "coordBest": canonic(bits),
        "targetReached": reached,
        "isCensored": not reached,
    }
