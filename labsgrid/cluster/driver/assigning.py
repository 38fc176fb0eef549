"""Who holds which run: taking back the batches that have ended, and handing out new ones."""

import contextlib
import math
import time
from functools import partial

from labsgrid.cluster.driver.backlog import Backlog
from labsgrid.cluster.driver.disconnected import DisconnectedWorkers
from labsgrid.cluster.driver.dispatch import Arrival, Dispatcher, Returned
from labsgrid.cluster.driver.judging import Judging
from labsgrid.cluster.driver.pools.base import Worker
from labsgrid.common.files import FileError
from labsgrid.spec.spec import Spec, unbroken_s
from labsgrid.spec.task import Run
from labsgrid.store.facts import Fact
from labsgrid.store.store import Store

IDLE_WAIT_S = 0.2
HAND_OUT_FOR_S = 0.5
"""Then the driver's other steps get their turn."""


class Assigning:
    def __init__(
        self, store: Store, spec: Spec, dispatcher: Dispatcher, backlog: Backlog, judging: Judging
    ) -> None:
        self._store, self._spec, self._dispatcher = store, spec, dispatcher
        self._backlog, self._judging = backlog, judging
        self.disconnected = DisconnectedWorkers(store, backlog, judging)
        self._returned: list[Returned] = []
        self._arrivals: list[Arrival] = []
        self._has_seen_claims = False
        self.changed_s = time.monotonic()
        """When a worker or a batch last came or went."""

    @property
    def is_any_run_held(self) -> bool:
        """Also while that is not known."""
        is_claimed = any(claim.runs for claim in self.disconnected.claims())
        return bool(self._dispatcher.sent or self._arrivals or is_claimed or not self._has_seen_claims)

    def call_roll(self) -> None:
        connected = len(self._dispatcher.workers)
        lost, arrivals = self._dispatcher.call_roll()
        self._returned += lost
        self._arrivals += arrivals
        if arrivals or len(self._dispatcher.workers) != connected:
            self.changed_s = time.monotonic()

    def look_at_claims(self) -> None:
        workers = [*self._dispatcher.workers.values(), *(arrival.worker for arrival in self._arrivals)]
        self._judging.update()
        self.disconnected.look({worker.id for worker in workers})
        self._has_seen_claims = True

    def await_returns(self) -> bool:
        """Waits a little. Returns whether any batch has ended."""
        self._returned += self._dispatcher.returns(
            0 if self._arrivals and not self._returned else IDLE_WAIT_S
        )
        return bool(self._returned)

    def take_back_and_hand_out(self) -> None:
        """No run is handed out before it is known who holds which, and whether it has tries left."""
        if any(returned.is_lost for returned in self._returned):
            self.call_roll()  # so that the claim of a worker that is merely cut off is seen
        if self._returned or self._arrivals:
            self.changed_s = time.monotonic()
            self._judging.update()
            self._store.collect()
        while self._returned:
            self._take_back(self._returned.pop())
        while self._arrivals:
            self._adopt(self._arrivals.pop())
        if not self._has_seen_claims:
            self.look_at_claims()
        self._backlog.admit_new_rounds()
        if self._backlog or self._judging.verdicts.in_doubt:
            self._hand_out()

    def _take_back(self, returned: Returned) -> None:
        worker, runs = returned.worker, returned.runs
        finished = list(filter(self._backlog.has_finished, runs))
        self._backlog.take_back(runs)
        self._has_seen_claims &= not returned.is_lost
        with contextlib.suppress(FileError):
            if not returned.is_lost:
                self._judging.note_working(Fact("worked", worker.host, worker.job, run) for run in finished)
            elif not worker.is_ours:  # our own workers have claims, which tell a death from a cut link
                loss = Fact("lost", worker.host, worker.job, error="its Dask worker was lost")
                self._judging.note_loss(loss, runs if len(runs) == 1 else ())

    def _adopt(self, arrival: Arrival) -> None:
        if self._dispatcher.workers.get(arrival.worker.address) is not arrival.worker:
            return
        self.disconnected.forget(arrival.worker.id)
        for batch_id, runs in arrival.batches.items():
            has_checkpoints = not any(self._spec.program_of(run.solver) for run in runs)
            sent = self._dispatcher.adopt(batch_id, self._backlog.hold(runs), arrival.worker, has_checkpoints)
            if not sent.runs:  # another worker has them by now
                self._dispatcher.recall([sent])

    def _hand_out(self) -> None:
        deadline_s, cores = time.monotonic() + HAND_OUT_FOR_S, self._dispatcher.cores
        free = self._dispatcher.with_free_cores()
        for worker in free:
            may_start = partial(self._may_start, worker, free)
            while worker.busy < worker.cores and time.monotonic() < deadline_s:
                in_doubt = self._judging.in_doubt_for(worker.host)
                if not (batch := self._backlog.take_batch(cores, may_start, in_doubt)):
                    break
                try:
                    self._dispatcher.send(batch, worker)
                except BaseException:
                    self._backlog.take_back([item.run for item in batch.assignments])
                    raise
                self.changed_s = time.monotonic()

    def _may_start(self, worker: Worker, free: list[Worker], run: Run) -> bool:
        needs_s = unbroken_s(self._spec, run.solver) if self._spec.programs else -math.inf
        free_hosts = (one.host for one in free if one.busy < one.cores and one.left_s >= needs_s)
        return worker.left_s >= needs_s and self._judging.verdicts.allows(run, worker.host, free_hosts)
