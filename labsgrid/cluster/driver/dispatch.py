"""Keeps each worker thread supplied with one batch, through a Dask client."""

import contextlib
import inspect
import queue
import secrets
import time
from dataclasses import dataclass
from types import SimpleNamespace
from typing import Any

from distributed import Client, Future, KilledWorker, Scheduler
from distributed.scheduler import heartbeat_interval

from labsgrid.cluster.driver.pools.base import CannotGoOnError, Seat
from labsgrid.cluster.worker import tasks
from labsgrid.cluster.worker.connection import report_every_s
from labsgrid.common import liveness
from labsgrid.common.files import FileError
from labsgrid.common.version import __version__
from labsgrid.running.batch import Batch
from labsgrid.spec.task import Effort, Limits, Run, Task

RECALL_WITHIN_S = 30.0


@dataclass
class Flight:
    """A batch that is with a worker."""

    batch_id: str
    runs: list[Run]
    seat: Seat
    future: "Future[None]"
    is_recalled: bool = False


@dataclass(frozen=True)
class Returned:
    runs: list[Run]
    seat: Seat
    tracebacks: dict[Run, str]
    is_lost: bool = False


@dataclass(frozen=True)
class Arrival:
    seat: Seat
    batches: dict[str, list[Run]]
    """Those that it already holds."""


class Dispatcher:
    """Batches are pinned: Dask would queue a second task behind a four-day one, and fail both together."""

    def __init__(self, client: Client) -> None:
        self._client = client
        self.seats: dict[str, Seat] = {}
        self.flights: dict[str, Flight] = {}
        self._silences: dict[str, liveness.Silence] = {}
        self._slowest_report_s = 0.0
        self._landed: queue.SimpleQueue[str] = queue.SimpleQueue()

    @property
    def slots(self) -> int:
        return sum(seat.threads for seat in self.seats.values())

    def free_slots(self) -> list[Seat]:
        """One entry for each idle thread. Busy workers come first, so that whole jobs fall idle."""
        with_room = [seat for seat in self.seats.values() if seat.busy < seat.threads]
        willing = [seat for seat in with_room if not (seat.is_dismissed or seat.trouble) and seat.rest.is_due]
        willing.sort(key=lambda seat: -seat.busy)
        return [seat for seat in willing for _ in range(seat.threads - seat.busy)]

    def send(self, batch: Batch, seat: Seat) -> None:
        runs = [item.run for item in batch.assignments]
        self._fly(batch.id, batch.id, runs, seat, tasks.perform_batch, batch, __version__)

    def adopt(self, batch_id: str, runs: list[Run], seat: Seat) -> Flight:
        return self._fly(
            f"{batch_id}-{secrets.token_hex(4)}", batch_id, runs, seat, tasks.await_batch, batch_id
        )

    def _fly(self, key: str, batch_id: str, runs: list[Run], seat: Seat, *call: Any) -> Flight:
        future = self._client.submit(*call, key=key, workers=[seat.address], retries=0)
        self.flights[key] = Flight(batch_id, runs, seat, future)
        seat.busy += 1
        future.add_done_callback(lambda done: self._landed.put(str(done.key)))
        return self.flights[key]

    def returns(self, wait_s: float) -> list[Returned]:
        """The batches that have ended, after waiting a little for the first."""
        keys = []
        with contextlib.suppress(queue.Empty):
            keys.append(self._landed.get(timeout=wait_s))
            while True:
                keys.append(self._landed.get_nowait())
        return [self._land(key) for key in dict.fromkeys(keys) if key in self.flights]

    def _land(self, key: str, is_lost: bool = False) -> Returned:
        flight = self.flights.pop(key)
        future, seat = flight.future, flight.seat
        error = future.exception() if future.status == "error" else None
        is_lost |= isinstance(error, KilledWorker | tasks.DisconnectedError)
        is_lost |= future.status not in ("finished", "error")
        # Dask would run a finished task again if its worker died while the future was held.
        future.release()
        seat.busy -= 1
        if isinstance(error, tasks.VersionError):
            raise CannotGoOnError(str(error))
        if is_lost:
            seat.rest.extend()  # the next roll call is likely to miss it
        elif error is None or isinstance(error, tasks.RunsFailedError):
            seat.error = None
            seat.rest.clear()
        else:
            seat.error = error.problem if isinstance(error, FileError) else repr(error)
            seat.rest.extend()
        tracebacks = error.tracebacks if isinstance(error, tasks.RunsFailedError) else {}
        return Returned(flight.runs, seat, tracebacks, is_lost)

    def call_roll(self) -> tuple[list[Returned], list[Arrival]]:
        """Learn which workers are connected, and how they are. Those that have gone lose their batches."""
        roll = self._ask_scheduler(_roll)
        new = [address for address in roll if address not in self.seats]
        arrivals = [_arrival(*hello) for hello in self._ask_scheduler(_hellos, new)] if new else []
        # A worker that has connected anew is gone from its old address, whatever Dask thinks.
        returning = {arrival.seat.id for arrival in arrivals}
        gone = [
            address
            for address, seat in self.seats.items()
            if address not in roll or seat.id in returning or self._is_silent(seat, roll[address][0])
        ]
        if lingering := [address for address in gone if address in roll]:
            self._ask_scheduler(_disconnect, lingering)
        for address in gone:
            del self.seats[address]
            self._silences.pop(address, None)
        self.seats |= {arrival.seat.address: arrival.seat for arrival in arrivals}
        self._slowest_report_s = max(self._slowest_report_s, report_every_s(heartbeat_interval(len(roll))))
        for address, seat in self.seats.items():
            if health := roll[address][1:]:
                seat.takes_orders = True
                seat.trouble, seat.is_blocked, seat.has_written = health
        orphans = (
            [key for key, one in self.flights.items() if one.seat.address not in self.seats] if gone else []
        )
        return [self._land(key, is_lost=True) for key in orphans], arrivals

    def _is_silent(self, seat: Seat, last_seen_s: float) -> bool:
        """A suspended job keeps its connection. Dask's own check for that comes minutes late."""
        if seat.address not in self._silences:
            self._silences[seat.address] = liveness.Silence()
        silent_s = self._silences[seat.address].after(last_seen_s)
        return seat.is_ours and silent_s > liveness.SILENCE_S + 2 * self._slowest_report_s

    def running(self) -> list[tuple[str, Effort]]:
        """Each running task as of its worker's last heartbeat, with that worker's name."""
        return [
            (self.seats[address].name, Effort(Task(Run(*run), Limits(*limits)), *spent))
            for address, reported in self._ask_scheduler(_progress)
            if address in self.seats
            for run, limits, *spent in reported
        ]

    def recall(self, flights: list[Flight]) -> None:
        """Have these batches checkpoint and come back."""
        flights = [flight for flight in flights if not flight.is_recalled and flight.seat.takes_orders]
        self._order([(one.seat.address, {"op": tasks.PAUSE, "batch_id": one.batch_id}) for one in flights])
        for flight in flights:
            flight.is_recalled = True

    def dismiss(self, seats: list[Seat], is_sick: bool = False) -> None:
        """Our own workers save and exit. Those of the user's cluster save, and get no more work."""
        seats = [seat for seat in seats if not seat.is_dismissed]
        order = {"op": tasks.DISMISS, "is_sick": is_sick}
        self._order([(seat.address, order) for seat in seats if seat.takes_orders])
        for seat in seats:
            seat.is_dismissed = True

    def ask_for_relief(self, own_job: str) -> None:
        """Have the other jobs watch the lock, as they do when no driver answers."""
        self._order(
            [(one.address, {"op": tasks.DOUBT}) for one in self.seats.values() if one.name != own_job]
        )

    def _order(self, orders: list[tuple[str, dict[str, Any]]]) -> None:
        if orders:
            self._ask_scheduler(_pass_on, orders)

    def _ask_scheduler(self, question: Any, *arguments: Any) -> Any:
        if self._client.status == "closed":
            raise CannotGoOnError("lost the Dask scheduler. Run the same command again.")
        return self._client.run_on_scheduler(_answer, question, arguments).whole

    def cancel_all(self) -> None:
        """Have all batches checkpoint and end, on workers of the user's that go on living."""
        batch_ids = {flight.batch_id for flight in self.flights.values()}
        with contextlib.suppress(OSError, RuntimeError):
            self._client.cancel([flight.future for flight in self.flights.values()])
            deadline_s = time.monotonic() + RECALL_WITHIN_S
            while batch_ids and time.monotonic() < deadline_s:
                time.sleep(0.1)
                answers = self._client.run(tasks.batches_at_work, on_error="ignore")
                batch_ids &= {batch_id for at_work in answers.values() for batch_id in at_work}


def _arrival(address: str, name: str, host: str, threads: int, hello: dict[str, Any] | None) -> Arrival:
    if hello is None:
        # An order that a worker does not know would close it.
        return Arrival(Seat(address, address, name, host, threads, is_ours=False, takes_orders=False), {})
    batches = {batch_id: [Run(*run) for run in runs] for batch_id, runs in hello["batches"].items()}
    return Arrival(Seat(address, hello["id"], hello["name"], hello["host"], threads), batches)


async def _answer(question: Any, arguments: tuple[Any, ...], dask_scheduler: Scheduler) -> SimpleNamespace:
    """In a wrapper, since Dask would serialize a list or a dict item by item, at many times the cost."""
    answer = question(*arguments, dask_scheduler)
    return SimpleNamespace(whole=await answer if inspect.isawaitable(answer) else answer)


def _roll(dask_scheduler: Scheduler) -> dict[str, list[Any]]:
    roll = {}
    for address, worker in dask_scheduler.workers.items():
        if worker.status.name in ("running", "paused"):
            report = worker.metrics.get(tasks.REPORT)
            health = [report["trouble"], report["is_blocked"], report["has_written"]] if report else []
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
        (address, report["tasks"]) for address, one in workers if (report := one.metrics.get(tasks.REPORT))
    ]


def _pass_on(orders: list[tuple[str, dict[str, Any]]], dask_scheduler: Scheduler) -> None:
    for address, order in orders:
        if address in dask_scheduler.stream_comms:
            dask_scheduler.worker_send(address, dict(order))


async def _disconnect(addresses: list[str], dask_scheduler: Scheduler) -> None:
    for address in addresses:
        await dask_scheduler.remove_worker(address, stimulus_id=f"silent-{time.time()}")
