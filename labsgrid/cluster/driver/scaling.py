"""Which workers should leave: those that cannot work, and those that the campaign no longer needs."""

import time

from labsgrid.cluster.driver.dispatch import Dispatcher
from labsgrid.cluster.driver.pools.base import Pool, Worker
from labsgrid.cluster.exit_codes import TRY_LATER
from labsgrid.common import patience
from labsgrid.spec.profile import margin_s
from labsgrid.spec.spec import Spec, longest_unbroken_s

MAX_JOBS_BESIDE_SEARCH = 100
MAX_SHARE_BESIDE_SEARCH = 0.02
FEWEST_CORES_TO_SPARE_ONE = 20


class Scaling:
    def __init__(self, dispatcher: Dispatcher, spec: Spec, pool: Pool, own_job: str | None) -> None:
        self._dispatcher, self._spec, self._pool, self._own_job = dispatcher, spec, pool, own_job
        self._since_s: dict[str, dict[str, float]] = {}
        self._window = (time.monotonic(), time.process_time())
        self._cpu_share = 0.0
        self._spared_on: Worker | None = None

    @property
    def spared_cores(self) -> int:
        """Kept free of searches, for the driver."""
        return int(self._spared_on is not None)

    def review(self, open_runs: int, is_driver_well: bool) -> None:
        for worker in self._staying():
            # Where the job's environment does not say that it was shortened, the listing does.
            walltime_s = self._pool.shortened_walltime_s(worker.job)
            if walltime_s and worker.began_s + walltime_s - margin_s(walltime_s) < worker.deadline_s:
                worker.deadline_s = worker.began_s + walltime_s - margin_s(walltime_s)
            if walltime_s and worker.left_s <= 0:
                self._dispatcher.dismiss([worker], "stopped (the walltime is near)")
        # A fault that the driver shares is not mended by sending workers away.
        self._retire_failing(is_driver_well)
        if is_driver_well and not any(worker.error for worker in self._staying()):
            self._release_useless()
            self._release_surplus(open_runs)
        if own := next((worker for worker in self._staying() if worker.job == self._own_job), None):
            self._spare_a_core(own)

    def _staying(self) -> list[Worker]:
        return [worker for worker in self._dispatcher.workers.values() if not worker.is_dismissed]

    def _lasted_s(self, condition: str, workers: list[Worker]) -> dict[str, float]:
        """For how long each of these workers has been in the condition, at every review."""
        now_s, before = time.monotonic(), self._since_s.get(condition, {})
        self._since_s[condition] = {worker.id: before.get(worker.id, now_s) for worker in workers}
        return {name: now_s - since_s for name, since_s in self._since_s[condition].items()}

    def _retire_failing(self, is_driver_well: bool) -> None:
        workers = self._staying()
        failing = [worker for worker in workers if worker.error]
        lasted_s = self._lasted_s("failing", failing)
        is_alone = len(workers) == 1 and workers[0].job != self._own_job
        for worker in failing if is_driver_well and (is_alone or len(failing) < len(workers)) else ():
            # One that still searches has work in memory, which is lost if it leaves.
            if lasted_s[worker.id] > (patience.HAND_OVER_S if worker.is_blocked else patience.TELL_S):
                self._dispatcher.dismiss([worker], str(worker.error), TRY_LATER)

    def _release_useless(self) -> None:
        """An idle job makes way for a new one if its time is too short for a run, or its host is avoided."""
        idle = [worker for worker in self._staying() if worker.cores and not worker.busy]
        idle_s = self._lasted_s("idle", idle)
        for worker in (worker for worker in idle if idle_s[worker.id] > patience.ANSWER_S):
            if worker.left_s < longest_unbroken_s(self._spec):
                self._dispatcher.dismiss([worker], "too little time is left for a run with no checkpoint")
            elif worker.host in self._pool.avoided_hosts():
                self._dispatcher.dismiss([worker], "runs fail on this host")

    def _release_surplus(self, open_runs: int) -> None:
        """In the tail, a job's runs checkpoint and move to the free cores of the others."""
        workers, surplus = self._staying(), self._pool.surplus()
        cannot_move = {sent.worker.id for sent in self._dispatcher.sent.values() if not sent.has_checkpoints}
        movable = [worker for worker in workers if surplus and worker.id not in cannot_move]
        lasted_s = self._lasted_s("surplus", movable)
        needed = min(open_runs, self._spec.cluster.jobs * self._spec.cluster.cores - self.spared_cores)
        movable.sort(key=lambda worker: (worker.job == self._own_job, worker.busy > 0, worker.left_s))
        for worker in movable[: min(surplus, len(workers) - 1)]:
            others = [one for one in self._staying() if one is not worker]
            cores = sum(one.cores for one in others if one.host not in self._pool.avoided_hosts())
            if lasted_s[worker.id] > patience.ANSWER_S and cores >= needed:
                self._dispatcher.dismiss([worker], "no longer needed")

    def _spare_a_core(self, own: Worker) -> None:
        """A busy driver would slow the search beside it, whose wall clock runs on."""
        if (elapsed_s := time.monotonic() - self._window[0]) >= patience.STOP_S:
            self._cpu_share = (time.process_time() - self._window[1]) / elapsed_s
            self._window = (time.monotonic(), time.process_time())
        is_busy = self._cpu_share > MAX_SHARE_BESIDE_SEARCH
        is_large = self._dispatcher.cores + self.spared_cores >= FEWEST_CORES_TO_SPARE_ONE
        needs_core = len(self._staying()) > MAX_JOBS_BESIDE_SEARCH or (is_busy and is_large)
        if needs_core != (self._spared_on is own):
            own.cores += -1 if needs_core else 1
            self._spared_on = own if needs_core else None
        if own.busy > own.cores:
            held = [sent for sent in self._dispatcher.sent.values() if sent.worker is own]
            self._dispatcher.recall([sent for sent in held if sent.has_checkpoints][:1])
