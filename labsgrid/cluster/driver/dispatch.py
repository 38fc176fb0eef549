"""Sends batches to workers, one for each core, and learns how they are, through a Dask client."""

import contextlib
import inspect
import queue
import secrets
import time
from collections import defaultdict
from collections.abc import Iterable
from dataclasses import dataclass
from types import SimpleNamespace
from typing import Any, NamedTuple

from distributed import Client, Future, KilledWorker, Scheduler
from distributed.scheduler import heartbeat_interval

from labsgrid.cluster.driver.pools.base import Worker
from labsgrid.cluster.exit_codes import DONE
from labsgrid.cluster.steps import CannotGoOnError
from labsgrid.cluster.worker import tasks
from labsgrid.cluster.worker.connection import report_every_s
from labsgrid.common import liveness, patience
from labsgrid.common.version import __version__
from labsgrid.running.batch import Batch
from labsgrid.spec.task import Effort, Limits, Run, Task
from labsgrid.store.facts import Fact


@dataclass
class SentBatch:
    batch_id: str
    runs: list[Run]
    worker: Worker
    has_checkpoints: bool
    future: "Future[None]"
    is_recalled: bool = False


class Returned(NamedTuple):
    runs: list[Run]
    worker: Worker
    is_lost: bool


class Arrival(NamedTuple):
    worker: Worker
    batches: dict[str, list[Run]]
    """Those that it already holds."""


class Dispatcher:
    """Batches are pinned: Dask would queue a second task behind a four-day one, and fail both together."""

    def __init__(self, client: Client) -> None:
        self._client = client
        self.workers: dict[str, Worker] = {}
        self.sent: dict[str, SentBatch] = {}
        self._silences: defaultdict[str, liveness.Silence] = defaultdict(liveness.Silence)
        self._slowest_report_s = 0.0
        self._ended: queue.SimpleQueue[str] = queue.SimpleQueue()

    @property
    def cores(self) -> int:
        return sum(worker.cores for worker in self.workers.values())

    def with_free_cores(self) -> list[Worker]:
        """Busy workers come first, so that whole jobs fall idle."""
        free = [one for one in self.workers.values() if one.busy < one.cores and one.retry.is_due]
        return sorted(
            (one for one in free if not (one.is_dismissed or one.file_error)), key=lambda one: -one.busy
        )

    def send(self, batch: Batch, worker: Worker) -> None:
        future = self._submit(batch.id, worker, tasks.perform_batch, batch, __version__)
        runs = [item.run for item in batch.assignments]
        self.sent[batch.id] = SentBatch(batch.id, runs, worker, batch.has_checkpoints, future)

    def adopt(self, batch_id: str, runs: list[Run], worker: Worker, has_checkpoints: bool) -> SentBatch:
        """Wait for a batch that an earlier driver sent."""
        key = f"{batch_id}-{secrets.token_hex(4)}"
        future = self._submit(key, worker, tasks.await_batch, batch_id)
        return self.sent.setdefault(key, SentBatch(batch_id, runs, worker, has_checkpoints, future))

    def _submit(self, key: str, worker: Worker, *call: Any) -> "Future[None]":
        future: Future[None] = self._client.submit(*call, key=key, workers=[worker.address], retries=0)
        future.add_done_callback(lambda _: self._ended.put(key))
        worker.busy += 1
        return future

    def returns(self, wait_s: float) -> list[Returned]:
        """The batches that have ended, after waiting a little for the first."""
        keys = []
        with contextlib.suppress(queue.Empty):
            keys.append(self._ended.get(timeout=wait_s))
            while True:
                keys.append(self._ended.get_nowait())
        return [self._take_back(key) for key in dict.fromkeys(keys) if key in self.sent]

    def _take_back(self, key: str, is_lost: bool = False) -> Returned:
        sent = self.sent.pop(key)
        future, worker = sent.future, sent.worker
        error = future.exception() if future.status == "error" else None
        is_lost |= isinstance(error, KilledWorker | tasks.DisconnectedError)
        is_lost |= future.status not in ("finished", "error")
        # Dask would run a finished task again if its worker died while the future was held.
        future.release()
        worker.busy -= 1
        if isinstance(error, tasks.VersionError):
            raise CannotGoOnError(str(error))
        if error and not is_lost:
            worker.retry.failed(error)
        else:
            worker.retry.passed()
        return Returned(sent.runs, worker, is_lost)

    def call_roll(self) -> tuple[list[Returned], list[Arrival]]:
        """Learn which workers are connected, and how they are. Those that have gone lose their batches."""
        roll = self._ask_scheduler(_roll)
        new = [address for address in roll if address not in self.workers]
        arrivals = [_arrival(*hello) for hello in self._ask_scheduler(_hellos, new)] if new else []
        # A worker that has connected anew is gone from its old address, whatever Dask thinks.
        returning = {arrival.worker.id for arrival in arrivals}
        gone = [
            address
            for address, worker in self.workers.items()
            if address not in roll or worker.id in returning or self._is_silent(worker, roll[address][0])
        ]
        if lingering := [address for address in gone if address in roll]:
            self._ask_scheduler(_disconnect, lingering)
        for address in gone:
            del self.workers[address]
            self._silences.pop(address, None)
        self.workers |= {arrival.worker.address: arrival.worker for arrival in arrivals}
        self._slowest_report_s = max(self._slowest_report_s, report_every_s(heartbeat_interval(len(roll))))
        for address, worker in self.workers.items():
            if health := roll[address][1:]:
                worker.takes_orders = True
                worker.file_error, worker.waits_for_files = health
        orphans = [key for key, one in self.sent.items() if one.worker.address in gone] if gone else []
        return [self._take_back(key, is_lost=True) for key in orphans], arrivals

    def _is_silent(self, worker: Worker, last_seen_s: float) -> bool:
        """A suspended job keeps its connection. Dask's own check for that comes minutes late."""
        silent_s = self._silences[worker.address].after(last_seen_s)
        return worker.is_ours and silent_s > patience.SILENCE_S + 2 * self._slowest_report_s

    def running(self) -> list[tuple[Effort, Fact]]:
        """Each try as of its worker's last heartbeat, with the fact that it has worked for so long."""
        tries = []
        for address, reported in self._ask_scheduler(_progress):
            if (worker := self.workers.get(address)) is None:
                continue
            for run, limits, *spent, began_s, lasted_s in reported:
                fact = Fact("worked", worker.host, worker.job, Run(*run), began_s=began_s, lasted_s=lasted_s)
                tries.append((Effort(Task(Run(*run), Limits(*limits)), *spent), fact))
                if patience.WORKING_S <= lasted_s < worker.retry.since_failure_s:
                    worker.retry.passed()
        return tries

    def recall(self, batches: list[SentBatch]) -> None:
        """Have these batches checkpoint and come back."""
        batches = [sent for sent in batches if not sent.is_recalled and sent.worker.takes_orders]
        self._order([(one.worker.address, {"op": tasks.PAUSE, "batch_id": one.batch_id}) for one in batches])
        for sent in batches:
            sent.is_recalled = True

    def dismiss(self, workers: Iterable[Worker], reason: str, exit_code: int = DONE) -> None:
        """Our own workers save and exit. Those of the user's cluster save, and get no more work."""
        workers = [worker for worker in workers if not worker.is_dismissed]
        order = {"op": tasks.DISMISS, "reason": reason, "exit_code": exit_code}
        self._order([(worker.address, order) for worker in workers if worker.takes_orders])
        for worker in workers:
            worker.is_dismissed = True

    def ask_others_to_drive(self, own_job: str) -> None:
        """Have the other jobs watch the lock, as they do when no driver answers."""
        others = [worker for worker in self.workers.values() if worker.job != own_job]
        self._order([(worker.address, {"op": tasks.WATCH_LOCK}) for worker in others])

    def _order(self, orders: list[tuple[str, dict[str, Any]]]) -> None:
        if orders:
            self._ask_scheduler(_pass_on, orders)

    def _ask_scheduler(self, question: Any, *arguments: Any) -> Any:
        if self._client.status == "closed":
            raise CannotGoOnError("lost the Dask scheduler. Run the same command again.")
        return self._client.run_on_scheduler(_answer, question, arguments).whole

    def cancel_all(self) -> None:
        """Have all batches checkpoint and end, on workers of the user's that go on living."""
        batch_ids = {sent.batch_id for sent in self.sent.values()}
        with contextlib.suppress(OSError, RuntimeError):
            self._client.cancel([sent.future for sent in self.sent.values()])
            deadline_s = time.monotonic() + patience.STOP_S
            while batch_ids and time.monotonic() < deadline_s:
                time.sleep(0.1)
                answers = self._client.run(tasks.batches_at_work, on_error="ignore")
                batch_ids &= {batch_id for at_work in answers.values() for batch_id in at_work}


def _arrival(address: str, name: str, host: str, threads: int, hello: dict[str, Any] | None) -> Arrival:
    if hello is None:
        # An order that a worker does not know would close it.
        return Arrival(Worker(address, address, name, host, threads, is_ours=False, takes_orders=False), {})
    batches = {batch_id: [Run(*run) for run in runs] for batch_id, runs in hello["batches"].items()}
    # The hello may have waited at the scheduler for a moment, which is within any job's margin.
    times_s = time.monotonic() - hello["age_s"], time.monotonic() + hello["left_s"]
    return Arrival(Worker(address, hello["id"], hello["job"], hello["host"], threads, *times_s), batches)


async def _answer(question: Any, arguments: tuple[Any, ...], dask_scheduler: Scheduler) -> SimpleNamespace:
    """In a wrapper, since Dask would serialize a list or a dict item by item, at many times the cost."""
    answer = question(*arguments, dask_scheduler)
    return SimpleNamespace(whole=await answer if inspect.isawaitable(answer) else answer)


def _roll(dask_scheduler: Scheduler) -> dict[str, list[Any]]:
    roll = {}
    for address, worker in dask_scheduler.workers.items():
        if worker.status.name in ("running", "paused"):
            report = worker.metrics.get(tasks.REPORT)
            health = [report["file_error"], report["is_blocked"]] if report else []
            roll[address] = [worker.last_seen, *health]
    return roll


def _hellos(addresses: list[str], dask_scheduler: Scheduler) -> list[tuple[Any, ...]]:
    workers = filter(None, map(dask_scheduler.workers.get, addresses))
    return [
        (one.address, str(one.name), one.host, one.nthreads, one.extra.get(tasks.HELLO)) for one in workers
    ]


def _progress(dask_scheduler: Scheduler) -> list[tuple[str, Any]]:
    workers = dask_scheduler.workers.items()
    return [
        (address, report["tries"]) for address, one in workers if (report := one.metrics.get(tasks.REPORT))
    ]


def _pass_on(orders: list[tuple[str, dict[str, Any]]], dask_scheduler: Scheduler) -> None:
    for address, order in orders:
        if address in dask_scheduler.stream_comms:
            dask_scheduler.worker_send(address, dict(order))


async def _disconnect(addresses: list[str], dask_scheduler: Scheduler) -> None:
    for address in addresses:
        await dask_scheduler.remove_worker(address, stimulus_id=f"silent-{time.time()}")
