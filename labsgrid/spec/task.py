"""A run, the limits that make it a task, and the effort spent on one."""

import hashlib
import re
from typing import Any, Literal, NamedTuple

from labsgrid.common.quantities import format_duration

Clock = Literal["wall", "cpu"]
Record = dict[str, Any]
"""One row, with the columns of `record.SCHEMA`."""
FIRST_HIT = "first_hit"
"""The `clock` in the record of a run that another's hit cut short. That hit was its only limit."""
START_UP_S = 0.005
"""In shorter runs, the cost of starting hides the speed of the search."""


class Run(NamedTuple):
    """One search. Its course is fixed by the first three fields; the target only ends it."""

    solver: str
    length: int
    seed: int
    target: int | None

    def __str__(self) -> str:
        return f"{self.solver} L={self.length} seed={self.seed}"


class Limits(NamedTuple):
    t_lmt_s: float | None
    probe_lmt: int | None
    clock: Clock

    def share_spent(self, probes: int, cpu_s: float, wall_s: float) -> float:
        """How far the nearer limit is used up: at 1 the run is censored."""
        time_share = self.on_clock_s(cpu_s, wall_s) / self.t_lmt_s if self.t_lmt_s else 0.0
        return max(time_share, probes / self.probe_lmt if self.probe_lmt else 0.0)

    def on_clock_s(self, cpu_s: float, wall_s: float) -> float:
        return cpu_s if self.clock == "cpu" else wall_s

    def __str__(self) -> str:
        time = f"{format_duration(self.t_lmt_s)} ({self.clock} clock)" if self.t_lmt_s else None
        probes = f"{self.probe_lmt:.3g} probes" if self.probe_lmt else None
        return " or ".join(filter(None, (time, probes))) or "no limit"


class Task(NamedTuple):
    run: Run
    limits: Limits

    @classmethod
    def of(cls, record: Record) -> "Task":
        return cls(
            Run(record["solver"], record["L"], record["seed"], record["valueTarget"]),
            Limits(record["t_lmt"], record["probe_lmt"], record["clock"]),
        )

    @property
    def file_stem(self) -> str:
        """Readable in front, unique by the digest, and safe on any file system."""
        digest = hashlib.blake2b(repr((*self.run, *self.limits)).encode(), digest_size=8).hexdigest()
        solver = re.sub(r"[^A-Za-z0-9_]+", "-", self.run.solver)[:40]
        return f"{solver}-L{self.run.length}-s{self.run.seed}-{digest}"


def limit_columns(limits: Limits) -> Record:
    return {"t_lmt": limits.t_lmt_s, "probe_lmt": limits.probe_lmt, "clock": limits.clock}


class Effort(NamedTuple):
    """How far a task had come when a record or a checkpoint was made."""

    task: Task
    probes: int
    cpu_s: float
    wall_s: float
    best_energy: int
    best_bits: str | None = None
    """Canonic. It is kept only where repeats are counted."""

    @classmethod
    def of(cls, record: Record, with_bits: bool = False) -> "Effort":
        # Imported runs may lack a clock or a count.
        cpu_s = record["runtime"] or 0.0
        spent = (record["cntProbe"] or 0, cpu_s, record["wallclock"] or cpu_s)
        return cls(Task.of(record), *spent, record["valueBest"], record["coordBest"] if with_bits else None)

    @property
    def is_hit(self) -> bool:
        target = self.task.run.target
        return target is not None and self.best_energy <= target

    def fits(self, limits: Limits) -> bool:
        """Whether a run under `limits` would have come this far, so that it may take this effort over.

        A run stops just past its limit, so effort made under a limit that is no higher always fits.
        """
        own = self.task.limits
        own_t_lmt_s = own.t_lmt_s if own.clock == limits.clock else None
        spent_s = limits.on_clock_s(self.cpu_s, self.wall_s)
        return _within(spent_s, own_t_lmt_s, limits.t_lmt_s) and _within(
            self.probes, own.probe_lmt, limits.probe_lmt
        )

    def settles(self, limits: Limits) -> bool:
        """Whether this is a hit that may stand, without a new run, under `limits`.

        Under a lower time limit it may not. Keeping the quick hits while the other runs get a second try,
        perhaps on a faster core, would inflate the hit ratio.
        """
        own = self.task.limits
        is_no_lower = limits.t_lmt_s is None or (
            own.t_lmt_s is not None and own.t_lmt_s <= limits.t_lmt_s and limits.clock in (own.clock, "cpu")
        )
        return self.is_hit and is_no_lower and self.fits(limits)


EFFORT_COLUMNS = (
    *("solver", "L", "seed", "valueTarget", "t_lmt", "probe_lmt", "clock"),
    *("cntProbe", "runtime", "wallclock", "valueBest"),
)
"""The columns that `Effort.of` reads."""


def _within(spent: float, own_limit: float | None, limit: float | None) -> bool:
    return limit is None or spent <= limit or (own_limit is not None and own_limit <= limit)
