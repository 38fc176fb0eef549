"""How a campaign stands, worked out from its ledger and its driver's snapshot."""

import math
import time
from collections import Counter
from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any, Literal

from labsgrid.cluster.status.snapshot import Failure, Improvement, Job, Snapshot
from labsgrid.cluster.status.time_left import time_left_s
from labsgrid.common.quantities import format_duration
from labsgrid.problem.known import BUNDLED
from labsgrid.problem.sequence import merit_factor
from labsgrid.problem.tables import Trust
from labsgrid.spec.rounds import GOING_STATES
from labsgrid.spec.task import Effort, Run
from labsgrid.store.folder import Folder
from labsgrid.store.ledger import Ledger

HELD_UP = "Held up, and trying again"
State = Literal["queued", "running", "finished", "failed", "cancelled", "stopped", "unknown"]
"""It is "unknown" while there is no driver, and the scheduler does not answer."""


@dataclass(frozen=True)
class RunStatus:
    solver: str
    L: int
    seed: int
    share_of_limit: float
    valueBest: int
    meritBest: float
    loadFactor: float | None
    worker: str | None
    """None for a run that is paused at a checkpoint."""


@dataclass(frozen=True)
class Best:
    L: int
    valueBest: int
    meritBest: float
    valueKnown: int | None = None
    """The best known value, in the spaces that are searched at this L."""
    improved_s_ago: float | None = None
    state: str | None = None
    """This and the next are for a campaign in rounds. The limit is that of the present or last round."""
    t_lmt: float | None = None
    probe_lmt: int | None = None
    repeats: int | None = None
    settled: bool | None = None
    """None without `stop: settled`."""
    trustKnown: Trust | None = None


@dataclass(frozen=True)
class Status:
    """`total` is the sum of `done`, `running`, `pending` and `failed`, all counted in tasks."""

    name: str
    folder: str
    state: State
    total: int
    done: int
    running: int
    pending: int
    failed: int
    hits: int
    core_hours_used: float
    core_hours_left_max: float | None
    """If no run hits. None where no time limit bounds it."""
    time_left_s: float | None
    """A rough guess for the workers now connected."""
    driver: str | None
    best: tuple[Best, ...]
    runs: tuple[RunStatus, ...]
    jobs: tuple[Job, ...]
    failures: tuple[Failure, ...]
    notes: tuple[str, ...]
    error: str | None
    core_hours_held: float | None = None
    """By all workers so far, of which `core_hours_used` were spent searching. None if it cannot be told."""
    blocked: str | None = None
    """Why no job will start until a person acts, as when all are held."""
    budget_hours: float | None = None
    budget_hours_used: float | None = None
    """On the spec's clock. In rounds, `total` counts no tasks beyond the present ones."""
    repeats_to_settle: int | None = None
    is_proof: bool = False
    """Then a task is a part, its seed is the part's number, and the best values may be only the bounds."""


def describe(
    folder: Folder,
    ledger: Ledger,
    snapshot: Snapshot,
    state: State,
    paused: Iterable[Effort] = (),
    driver: str | None = None,
) -> Status:
    under_way: dict[Run, tuple[str | None, Effort]] = {effort.task.run: (None, effort) for effort in paused}
    under_way |= {effort.task.run: (worker, effort) for worker, effort in snapshot.running}
    open_runs = ledger.open_among([*under_way, *(failure.run for failure in snapshot.failures)])
    under_way = {run: entry for run, entry in under_way.items() if run in open_runs}
    efforts = [effort for _, effort in under_way.values()]
    failures = tuple(failure for failure in snapshot.failures if failure.run in open_runs)

    total, done = ledger.total, ledger.done
    failed = sum(len(ledger.open_limits(failure.run)) for failure in failures)
    running = min(snapshot.busy_slots, total - done - failed)
    unrecorded_s = sum(max(0.0, effort.wall_s - _recorded_s(ledger, effort.task.run)) for effort in efforts)
    spec, budget_used_s = ledger.spec, _budget_used_s(ledger, efforts)
    hours_left_max = _core_hours_left_max(ledger, efforts, budget_used_s)
    left_s = time_left_s(ledger, efforts, snapshot.slots) if not ledger.rounds else None
    if spec and spec.budget_s and spec.stop == "never" and snapshot.slots and hours_left_max:
        left_s = 3600 * hours_left_max / min(snapshot.slots, spec.run_count)
    return Status(
        name=ledger.spec.name if ledger.spec else folder.root.resolve().name,
        folder=str(folder.root),
        state="finished" if done == total else state,
        total=total,
        done=done,
        running=running,
        pending=total - done - running - failed,
        failed=failed,
        hits=sum(ledger.tally_of(series).hits for series in ledger.series()),
        core_hours_used=(ledger.wall_s + unrecorded_s) / 3600,
        core_hours_left_max=hours_left_max,
        time_left_s=left_s,
        driver=driver,
        best=_best(ledger, efforts, snapshot.improved),
        runs=tuple(_run_status(worker, effort) for worker, effort in under_way.values()),
        jobs=snapshot.jobs,
        failures=failures,
        notes=snapshot.notes,
        error=snapshot.error,
        budget_hours=spec.budget_s / 3600 if spec and spec.budget_s else None,
        budget_hours_used=budget_used_s / 3600 if spec and spec.budget_s else None,
        repeats_to_settle=spec.repeats_to_settle if spec else None,
        is_proof=bool(spec and spec.is_proof),
    )


def _budget_used_s(ledger: Ledger, efforts: list[Effort]) -> float:
    return ledger.rounds.spent_s + sum(map(ledger.rounds.unrecorded_s, efforts)) if ledger.rounds else 0.0


def _recorded_s(ledger: Ledger, run: Run) -> float:
    return max((effort.wall_s for effort in ledger.efforts_of(run)), default=0.0)


def _run_status(worker: str | None, effort: Effort) -> RunStatus:
    run, limits = effort.task
    return RunStatus(
        solver=run.solver,
        L=run.length,
        seed=run.seed,
        share_of_limit=min(1.0, limits.share_spent(effort.probes, effort.cpu_s, effort.wall_s)),
        valueBest=effort.best_energy,
        meritBest=merit_factor(run.length, effort.best_energy),
        loadFactor=effort.wall_s / effort.cpu_s if effort.cpu_s else None,
        worker=worker,
    )


def _lowest_energies(ledger: Ledger, efforts: Iterable[Effort]) -> dict[int, int]:
    found = [(effort.task.run.length, effort.best_energy) for effort in efforts]
    found += [(one.length, energy) for one in ledger.series() if (energy := ledger.tally_of(one).best_energy)]
    return dict(sorted(found, reverse=True))


def improvements(
    ledger: Ledger, running: Iterable[tuple[str, Effort]], before: tuple[Improvement, ...]
) -> tuple[Improvement, ...]:
    known = {one.length: one for one in before}
    for length, energy in _lowest_energies(ledger, (effort for _, effort in running)).items():
        if length not in known or energy < known[length].energy:
            known[length] = Improvement(length, energy, time.time())
    return tuple(known.values())


def _best(ledger: Ledger, efforts: list[Effort], improved: tuple[Improvement, ...]) -> tuple[Best, ...]:
    table = ledger.spec.known if ledger.spec else BUNDLED
    full_lengths = {one.length for one in ledger.series() if one.space == "full"}
    ago_s = {(one.length, one.energy): max(0.0, time.time() - one.at_s) for one in improved if one.at_s}
    return tuple(
        Best(
            *(length, energy, merit_factor(length, energy), known.valueKnown, ago_s.get((length, energy))),
            trustKnown=known.trustKnown,
            **_round_at(ledger, length),
        )
        for length, energy in sorted(_lowest_energies(ledger, efforts).items())
        for known in [table.columns(length, "full" if length in full_lengths else "skew")]
    )


def _round_at(ledger: Ledger, length: int) -> dict[str, Any]:
    if not (ledger.spec and (rounds := ledger.rounds)):
        return {}
    own = rounds.lengths[length]
    limits = rounds.limits_at(own.limit)
    found = {"state": own.state, "t_lmt": limits.t_lmt_s, "probe_lmt": limits.probe_lmt}
    if ledger.spec.repeats_to_settle:
        return found | {"repeats": rounds.repeats_at(length), "settled": own.state == "settled"}
    return found


def _core_hours_left_max(ledger: Ledger, efforts: list[Effort], budget_used_s: float) -> float | None:
    if not ledger.open_run_count or ledger.spec is None:
        return 0.0
    if ledger.rounds:
        left_s = ledger.rounds.left_max_s()
        return None if left_s is None else max(0.0, left_s + ledger.rounds.spent_s - budget_used_s) / 3600
    limits = ledger.spec.ladder[-1]
    if limits.t_lmt_s is None:
        return None
    spent_s = sum(limits.on_clock_s(effort.cpu_s, effort.wall_s) for effort in efforts)
    return max(0.0, ledger.open_run_count * limits.t_lmt_s - spent_s) / 3600


def share_done(status: Status) -> float:
    """Runs under way count by their share of the limit, or four-day runs would leave it at 0 for days."""
    if status.state != "finished" and (status.budget_hours or status.repeats_to_settle):
        ended = sum(best.state not in GOING_STATES for best in status.best)
        used = (status.budget_hours_used or 0) / (status.budget_hours or math.inf)
        return min(1.0, max(used, ended / max(1, len(status.best))))
    return min(1.0, (status.done + sum(run.share_of_limit for run in status.runs)) / max(1, status.total))


def progress_line(status: Status) -> str:
    parts = [f"{status.done:,}/{status.total:,} done", f"{status.hits:,} hits", f"{status.running:,} running"]
    if status.repeats_to_settle:
        parts[0] = (
            f"{sum(bool(best.settled) for best in status.best):,} of {len(status.best):,} lengths settled"
        )
    if status.budget_hours:
        share = f"{(status.budget_hours_used or 0) / status.budget_hours:.0%} of the budget used"
        parts[:1] = [parts[0], share] if status.repeats_to_settle else [share]
    if (status.budget_hours or status.repeats_to_settle or status.is_proof) and not status.hits:
        parts.remove("0 hits")
    if status.failed:
        parts.append(f"{status.failed:,} failed")
    if status.best and not status.is_proof:
        best = status.best[-1]
        parts.append(f"best F {best.meritBest:.3f} at L={best.L}")
    if status.time_left_s is not None:
        parts.append(f"about {format_duration(round(status.time_left_s))} left")
    if jobs := count_jobs(status.jobs):
        parts.append(f"jobs: {jobs}")
    return ", ".join(parts)


def count_jobs(jobs: Iterable[Job]) -> str:
    counts: Counter[str] = Counter()
    for job in jobs:
        counts[f"{job.state} ({job.reason})" if job.reason else job.state] += job.count
    return ", ".join(f"{count:,} {state}" for state, count in counts.most_common())
