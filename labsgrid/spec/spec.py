"""A resolved spec: every group, table and default replaced by its values, so that it can be frozen."""

import math
from dataclasses import dataclass, field
from functools import cached_property
from typing import Literal, NamedTuple

from labsgrid.common.errors import InputError
from labsgrid.common.machine import free_memory_bytes, usable_cores
from labsgrid.common.quantities import format_duration
from labsgrid.exact_search.costs import skew_cpu_s, skew_memory_mib
from labsgrid.exact_search.skew.blocks import count_parts
from labsgrid.problem.known import KnownTable, KnownValue
from labsgrid.problem.sequence import Space, energy
from labsgrid.solvers.names import without_start_label
from labsgrid.spec.keys.programs import Program
from labsgrid.spec.profile import SEARCH_MEMORY_MIB, Profile, cores_that_fit, margin_s
from labsgrid.spec.task import Clock, Limits, Run

EXACT = "exact"
"""The `solver` of a proof's parts."""
MAX_TASKS = 2_000_000
JOB_START_UP_S = 30.0
"""Allowed for a job to start Python and get its first run."""


class Cell(NamedTuple):
    """The tasks that differ only in their seed."""

    solver: str
    length: int
    target: int | None
    t_lmt_s: float | None


@dataclass(frozen=True)
class Series:
    """The runs of one solver at one L against one target, one for each seed."""

    solver: str
    space: Space
    length: int
    target: int | None


@dataclass(frozen=True)
class Spec:
    """A campaign, as `load_spec` returns it. Pass it on; its fields are not a public interface."""

    name: str
    series: tuple[Series, ...]
    seed_spans: tuple[tuple[int, int], ...]
    """The first and last seed of each unbroken stretch."""
    t_lmts_s: tuple[float | None, ...]
    """In rising order."""
    clock: Clock
    probe_lmt: int | None
    load_factor: float | None
    on_improve: Literal["report", "new_series"]
    checkpoint_every_s: float
    cluster: Profile
    programs: tuple[Program, ...] = ()
    starts: dict[int, tuple[str, ...]] = field(default_factory=dict, hash=False)
    """The sequences of `init`, by L."""
    stop: Literal["never", "first_hit", "settled"] = "never"
    written: bytes | None = field(default=None, compare=False, repr=False)
    """The YAML file, for the results folder to keep."""
    target_tables: dict[int, str] | None = field(default=None, compare=False)
    """best_known or record, for each L whose target came from there. None in an older folder."""
    budget_s: float | None = None
    """For all runs together, on `clock`."""
    repeats_to_settle: int | None = None
    """Set with `stop: settled`."""
    known_values: tuple[KnownValue, ...] = field(default=(), compare=False)
    """From the files of `known`."""
    is_proof: bool = False
    """Then a seed numbers a part of the exact search, and `starts` has the sequence that bounds it."""

    @cached_property
    def known(self) -> KnownTable:
        return KnownTable(self.known_values)

    @property
    def goes_in_rounds(self) -> bool:
        return self.budget_s is not None or self.stop == "settled"

    @property
    def mean_run_max_s(self) -> float | None:
        """The most that its runs can take on average. None if no time bounds them."""
        share_s = self.budget_s and self.budget_s / max(1, self.run_count)
        return min(filter(None, (self.t_lmts_s[-1], share_s)), default=None)

    def program_of(self, solver: str) -> Program | None:
        """None for a solver that runs inside the worker, and so has checkpoints."""
        return next((one for one in self.programs if one.name == without_start_label(solver)), None)

    def start_of(self, run: Run) -> str | None:
        """Seed 1 takes the first sequence of its L, and so on round."""
        starts = self.starts.get(run.length)
        return starts[(run.seed - 1) % len(starts)] if starts else None

    @cached_property
    def seeds(self) -> tuple[int, ...]:
        return tuple(seed for first, last in self.seed_spans for seed in range(first, last + 1))

    def seeds_at(self, length: int) -> tuple[int, ...]:
        """All lengths have the same seeds, but a shorter one has fewer parts."""
        return self.seeds[: count_parts(length)] if self.is_proof else self.seeds

    def proof_cpu_s(self, length: int) -> float:
        """To expect of those parts of this length that the spec asks for."""
        share = len(self.seeds_at(length)) / count_parts(length)
        return share * skew_cpu_s(length, energy(self.starts[length][0]))

    @property
    def core_memory_mib(self) -> int:
        """What one search needs. Searches share numba's memory."""
        return max(skew_memory_mib(one.length) for one in self.series) if self.is_proof else SEARCH_MEMORY_MIB

    @cached_property
    def ladder(self) -> tuple[Limits, ...]:
        """The limits that each run passes in turn. Rounds add lower ones, and may end sooner."""
        return tuple(Limits(t_lmt_s, self.probe_lmt, self.clock) for t_lmt_s in self.t_lmts_s)

    @property
    def run_count(self) -> int:
        if self.is_proof:
            return sum(len(self.seeds_at(one.length)) for one in self.series)
        return len(self.series) * sum(last - first + 1 for first, last in self.seed_spans)

    @property
    def task_count(self) -> int:
        return self.run_count * len(self.t_lmts_s)

    def cells(self) -> list[Cell]:
        return [
            Cell(series.solver, series.length, series.target, t_lmt_s)
            for series in self.series
            for t_lmt_s in self.t_lmts_s
        ]


def local_cores(spec: Spec) -> int:
    """Unless the user has chosen: all usable cores, or for a proof as many as free memory holds."""
    cores = usable_cores()
    if spec.is_proof:
        cores = min(cores, cores_that_fit(free_memory_bytes(), spec.core_memory_mib))
    return min(spec.cluster.workers or cores, spec.run_count)


def unbroken_s(spec: Spec, solver: str) -> float:
    """The time that a job must have left to start a run of this solver: all of it, with no checkpoint."""
    if spec.program_of(solver) is None:
        return 0.0
    return (spec.t_lmts_s[-1] or math.inf) * _load_factor(spec)


def longest_unbroken_s(spec: Spec) -> float:
    return max((unbroken_s(spec, program.name) for program in spec.programs), default=0.0)


def _load_factor(spec: Spec) -> float:
    """A CPU second takes longer on a shared core."""
    return max(1.0, spec.load_factor or 1.0) if spec.clock == "cpu" else 1.0


def searching_s(walltime_s: float) -> float:
    """What a job has left after starting, and before the margin for saving its work."""
    return walltime_s - margin_s(walltime_s) - JOB_START_UP_S


def check_limits_fit_job(spec: Spec, walltime_s: float) -> None:
    """Refuse a program's run that no job could finish: with no checkpoint, it would start for ever."""
    searches_s, t_lmt_s, load_factor = searching_s(walltime_s), spec.t_lmts_s[-1], _load_factor(spec)
    if spec.programs and longest_unbroken_s(spec) > searches_s:
        most = (
            f"Set a t_lmt of at most {int(searches_s / load_factor)}s, or"
            if searches_s >= load_factor
            else "Ask for"
        )
        run = format_duration(t_lmt_s * load_factor) if t_lmt_s else "any time"
        raise InputError(
            f"{spec.programs[0].name} is an outside program with no checkpoint, so each run must fit in one "
            f"job. A run may take {run}, and a job of {format_duration(walltime_s)} searches for "
            f"{format_duration(max(0, searches_s))}. {most} a longer walltime."
        )
