"""One run in this thread, advanced in short slices under its own clocks."""

import os
import socket
import time
from datetime import UTC, datetime
from functools import cache

import psutil

from labsgrid.common.errors import LabsgridError
from labsgrid.common.machine import cpu_model, job_id
from labsgrid.common.version import __version__
from labsgrid.problem.sequence import is_skew, to_bits, to_spins
from labsgrid.running.child_time import METER
from labsgrid.running.keeper import STALL_S
from labsgrid.solvers import interface
from labsgrid.solvers.interface import BEST_ENERGY, LOGGED, NO_TARGET, PROBES, Budget, Solver, random_stream
from labsgrid.solvers.names import parse_name, without_start_label
from labsgrid.solvers.registry import find_solver
from labsgrid.spec.task import Limits, Record, Run, limit_columns
from labsgrid.store.envelope import Checkpoint
from labsgrid.store.record import outcome_columns

SLICE_S = 0.1
FIRST_SLICE_PROBES = 2_000
SLICE_GROWTH = 8
MAX_IDLE_SLICES = 1000


@cache
def warm_solver(name: str, length: int) -> Solver:
    """The solver, compiled for this L, so that compiling never falls on a run's clocks."""
    with METER.slice(charges=_is_users(name)):
        solver = find_solver(without_start_label(name)).load()
        state = solver.start(length, random_stream("warm-up", length, 0))
        solver.advance(state, Budget(probes=FIRST_SLICE_PROBES))
        solver.restore(solver.save(state))
    return solver


def _is_users(name: str) -> bool:
    return parse_name(name)[1] is None


class Search:
    """The clocks run only inside `advance`, so queueing, compiling and writing are never charged."""

    def __init__(self, run: Run, saved: Checkpoint | None = None, init: str | None = None) -> None:
        self.run = run
        self._solver = warm_solver(run.solver, run.length)
        self._is_users = _is_users(run.solver)
        earlier = saved.record if saved else {}
        if saved is None:
            stream = random_stream(without_start_label(run.solver), run.length, run.seed)
            self._state = self._solver.start(run.length, stream, to_spins(init) if init else None)
        else:
            check_version(run, saved, self._solver.version)
            self._state = self._solver.restore(saved.arrays)
        self.cpu_s: float = earlier.get("runtime", 0.0)
        self.wall_s: float = earlier.get("wallclock", 0.0)
        self._improvements: list[Record] = list(earlier.get("improvements", ()))
        self._earlier = earlier
        self._started_at = earlier.get("startedAt") or datetime.now(UTC)
        self._slice_probes = FIRST_SLICE_PROBES
        self._idle_slices = 0

    @property
    def probes(self) -> int:
        return int(self._state["tally"][PROBES])

    @property
    def best_energy(self) -> int:
        return int(self._state["tally"][BEST_ENERGY])

    @property
    def first_sequence(self) -> str:
        return to_bits(self._state["init"])

    @property
    def is_hit(self) -> bool:
        return self.run.target is not None and self.best_energy <= self.run.target

    def is_over(self, limits: Limits) -> bool:
        if self.is_hit or (limits.probe_lmt is not None and self.probes >= limits.probe_lmt):
            return True
        spent_s = limits.on_clock_s(self.cpu_s, self.wall_s)
        return limits.t_lmt_s is not None and spent_s >= limits.t_lmt_s and self.probes > 0

    def advance(self, limits: Limits) -> None:
        """Search for about `SLICE_S`, or less where the limit is near."""
        probes_before = self.probes
        stop = probes_before + self._slice_probes
        target = NO_TARGET if self.run.target is None else self.run.target
        budget = Budget(min(stop, limits.probe_lmt or stop), target)

        with METER.slice(charges=self._is_users) as elsewhere:
            wall_start_s, cpu_start_s = time.perf_counter(), time.thread_time()
            self._solver.advance(self._state, budget)
            cpu_s, wall_s = time.thread_time() - cpu_start_s, time.perf_counter() - wall_start_s
        cpu_s += elsewhere.cpu_s
        wall_s = without_suspension_s(wall_s, cpu_s, self.wall_s / self.cpu_s if self.cpu_s else 1.0)

        probes = self.probes - probes_before
        self._drain_log(probes_before, cpu_s / max(probes, 1))
        self.cpu_s += cpu_s
        self.wall_s += wall_s
        self._plan_next_slice(limits, probes, wall_s)

    def _drain_log(self, probes_before: int, cpu_s_per_probe: float) -> None:
        """A solver has no clock, so an improvement's time is interpolated within its slice."""
        tally = self._state["tally"]
        for value, probes in self._state["log"][: tally[LOGGED]].tolist():
            runtime_s = self.cpu_s + (probes - probes_before) * cpu_s_per_probe
            self._improvements.append({"value": value, "cntProbe": probes, "runtime": runtime_s})
        tally[LOGGED] = 0

    def _plan_next_slice(self, limits: Limits, probes: int, wall_s: float) -> None:
        self._idle_slices = 0 if probes else self._idle_slices + 1
        if self._idle_slices > MAX_IDLE_SLICES:
            raise LabsgridError(f"{self.run.solver} returns without counting a probe")
        slice_s = SLICE_S
        if limits.t_lmt_s is not None:
            # Halving the time left keeps a change of speed from carrying the run far past its limit.
            left_s = limits.t_lmt_s - limits.on_clock_s(self.cpu_s, self.wall_s)
            slice_s = min(slice_s, max(left_s / 2, 1e-4))
        if probes:
            self._slice_probes = max(1, int(probes * min(SLICE_GROWTH, slice_s / max(wall_s, 1e-9))))

    def record(self, limits: Limits) -> Record:
        """The row for this run as it stands."""
        best, tally = to_bits(self._state["best"]), self._state["tally"].tolist()
        if len(best) != self.run.length or (self._solver.space == "skew" and not is_skew(best)):
            raise LabsgridError(f"{self.run.solver} returned a sequence outside its space: {best}")
        record = run_columns(self.run, limits, best, self.probes, self.cpu_s, self.wall_s)
        if record["valueBest"] != self.best_energy:
            raise LabsgridError(
                f"{self.run.solver} claims E={self.best_energy} for {best}, which has E={record['valueBest']}"
            )
        return record | {
            **columns_over_attempts(self._earlier, resident_bytes()),
            "coordInit": self.first_sequence,
            "cntRestart": tally[interface.RESTARTS],
            "cntTrapped": tally[interface.TRAPPED],
            "walkLength": tally[interface.WALK_LENGTH],
            "improvements": list(self._improvements),
            "space": self._solver.space,
            "solverVersion": self._solver.version,
            "startedAt": self._started_at,
        }

    def checkpoint(self, record: Record) -> bytes:
        """`record` is this run's present one."""
        return Checkpoint(record, self._solver.save(self._state)).to_bytes()


def check_version(run: Run, saved: Checkpoint, version: int) -> None:
    if saved.record["solverVersion"] != version:
        raise LabsgridError(
            f"the checkpoint of {run} is from version {saved.record['solverVersion']} of that solver, "
            f"and this is version {version}. Go back to that one, or use a new folder."
        )


def run_columns(
    run: Run, limits: Limits, best: str, probes: int | None, cpu_s: float, wall_s: float
) -> Record:
    """A row with what every kind of search made here has."""
    return outcome_columns(best, run.target) | {
        "solver": run.solver,
        "seed": run.seed,
        **limit_columns(limits),
        "cntProbe": probes,
        "runtime": cpu_s,
        "wallclock": wall_s,
        "loadFactor": wall_s / cpu_s if cpu_s else None,
        "speed": probes / cpu_s if cpu_s and probes is not None else None,
        "attempts": 1,
        "host": socket.gethostname(),
        "cpuModel": cpu_model(),
        "jobId": job_id(),
        "labsgridVersion": __version__,
        "endedAt": datetime.now(UTC),
    }


def columns_over_attempts(earlier: Record, memory_bytes: int) -> Record:
    """`earlier` is the record in the checkpoint that this attempt began from, or empty."""
    earlier_cpus = earlier["cpuModel"].split("; ") if earlier else []
    return {
        "peakMemoryBytes": max(memory_bytes, earlier.get("peakMemoryBytes", 0)),
        "attempts": earlier.get("attempts", 0) + 1,
        "cpuModel": "; ".join(dict.fromkeys([*earlier_cpus, cpu_model()])),
    }


def without_suspension_s(wall_s: float, cpu_s: float, load_factor: float) -> float:
    """Preemption by suspension is a pause, so such a slice is charged at the load seen so far."""
    return cpu_s * load_factor if wall_s - cpu_s > STALL_S else wall_s


def resident_bytes() -> int:
    return _process(os.getpid()).memory_info().rss


_process = cache(psutil.Process)
