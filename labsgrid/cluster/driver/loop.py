"""The driver's loop: hand out runs, fold in records, mind the workers, and say how things stand."""

import contextlib
import time
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Literal

from distributed import Client

from labsgrid.cluster.address import DriverAddress, publish, withdraw
from labsgrid.cluster.driver.absent import AbsentWorkers
from labsgrid.cluster.driver.backlog import Backlog
from labsgrid.cluster.driver.chores import Chore
from labsgrid.cluster.driver.dispatch import Arrival, Dispatcher, Returned
from labsgrid.cluster.driver.pools.base import CannotGoOnError, Pool
from labsgrid.cluster.driver.staffing import Staffing
from labsgrid.cluster.driver.troubles import Troubles
from labsgrid.cluster.launch import Launch, write_launch
from labsgrid.cluster.logs import log_line
from labsgrid.cluster.notify import notify
from labsgrid.cluster.status.progress import HELD_UP, Status, describe, improvements
from labsgrid.cluster.status.snapshot import Snapshot, leave_snapshot, read_snapshot, write_snapshot
from labsgrid.common.backoff import patiently
from labsgrid.common.files import FileError, names_in
from labsgrid.common.quantities import format_duration
from labsgrid.spec.spec import Spec
from labsgrid.store.store import Store

IDLE_WAIT_S = 0.2
DISPATCH_FOR_S = 0.5
CALM_AFTER_S = 5.0
GIVE_WAY_AFTER_S = 60.0
NOTIFY_AFTER_S = 900.0
GIVE_UP_AFTER_S = 3 * 3600.0
SHORTEST_PATIENCE_S = 60.0
"""On local cores, a campaign waits as long as it has run, between these two: at first, its user is there."""
LAST_FOLD_PATIENCE_S = 8.0

Outcome = Literal["over", "cancelled", "stopped"]


@dataclass(frozen=True)
class Post:
    """Where a driver works."""

    launch: Launch
    client: Client
    pool: Pool
    address: DriverAddress | None = None
    own_job: str | None = None
    """The job that it runs in, if others could drive in its place."""


class Driver:
    def __init__(self, store: Store, spec: Spec, post: Post) -> None:
        self._store, self._spec, self._post, self._pool = store, spec, post, post.pool
        self._snapshot = read_snapshot(store.folder)
        # What the records held before any driver looked was found at an unknown time.
        found = improvements(store.ledger, (), self._snapshot.improved)
        found = tuple(one if one in self._snapshot.improved else replace(one, at_s=None) for one in found)
        self._snapshot = replace(self._snapshot, improved=found)
        self._troubles = Troubles(self._snapshot.troubles)
        self._told = {one.topic for one in self._snapshot.troubles if one.lasted_s >= NOTIFY_AFTER_S}
        self._backlog = Backlog(store, spec)
        self.dispatcher = Dispatcher(post.client)
        self._absent = AbsentWorkers(store, self._backlog)
        self._staffing = Staffing(self.dispatcher, self._backlog, post.pool, self._troubles, post.own_job)
        self._returned: list[Returned] = []
        self._arrivals: list[Arrival] = []
        self._has_seen_claims = False
        self._began_s = self._changed_s = time.monotonic()
        self._first_seat_s: float | None = None
        self._outcome: Outcome | None = None
        self._status: Status | None = None

        def chore(topic: str, action: Callable[[], None], every_s: float) -> Chore:
            return Chore(topic, action, every_s, self._troubles)

        self._exchange_chore = chore("batches", self._exchange, 0)
        self._fold_chore = chore("records", self._fold, 2)
        self._chores = (
            chore("folder", self._tend_folder, 0.5),
            chore("address", self._tend_address, 5),
            chore("roll call", self._call_roll, 0.25),
            chore("claims", self._look_at_claims, 2),
            self._fold_chore,
            chore("staffing", self._supervise, 0.25),
            chore("report", self._report, 1),
            chore("relief", self._seek_relief, 5),
        )

    def drive(self, should_stop: Callable[[], bool], on_progress: Callable[[Status], None]) -> Outcome:
        """Raises CannotGoOnError or LockedError. Any other error is outlasted."""
        while not (self._outcome or should_stop()):
            for chore in self._chores:
                if not (self._outcome or should_stop()):
                    chore.do_if_due(is_calm=time.monotonic() - self._changed_s > CALM_AFTER_S)
            if self._status:
                on_progress(self._status)
                self._status = None
            self._weigh_troubles()
            self._returned += self.dispatcher.returns(
                0 if self._arrivals and not self._returned else IDLE_WAIT_S
            )
            if not (self._exchange_chore.do() or self._outcome):
                time.sleep(0.05)
        return self._outcome or "stopped"

    def _tend_folder(self) -> None:
        """Files that are needed for weeks may be purged."""
        folder = self._store.folder
        names = names_in(folder.root)
        if folder.cancel_marker.name in names or folder.end_marker.name in names:
            self._outcome = "cancelled" if folder.cancel_marker.name in names else "stopped"
            return
        if folder.manifest.name not in names:
            self._store.lock.check()
            folder.write_spec(self._spec)
        if folder.launch.name not in names:
            self._store.lock.check()
            write_launch(folder, self._post.launch)
        if folder.untried_marker.name in names and self.dispatcher.seats:
            folder.mark_as_tried()

    def _tend_address(self) -> None:
        """It can be rare: each write checks the lock itself, and connected workers need no address."""
        self._store.lock.check()
        if self._post.address:
            publish(self._store.folder, self._store.lock, self._post.address)

    def _call_roll(self) -> None:
        connected = len(self.dispatcher.seats)
        lost, arrivals = self.dispatcher.call_roll()
        self._returned += lost
        self._arrivals += arrivals
        if arrivals or len(self.dispatcher.seats) != connected:
            self._changed_s = time.monotonic()
            self._first_seat_s = self._first_seat_s or self._changed_s

    def _look_at_claims(self) -> None:
        waiting = {arrival.seat.id for arrival in self._arrivals}
        self._absent.look({seat.id for seat in self.dispatcher.seats.values()} | waiting)
        self._has_seen_claims = True

    def _exchange(self) -> None:
        """No run is handed out before it is known who holds which."""
        if self._returned or self._arrivals:
            self._changed_s = time.monotonic()
            self._store.collect()
        has_ended = bool(self._returned)
        while self._returned:
            returned = self._returned.pop()
            log = self._store.folder.log_of(self._pool.log_name(returned.seat.name))
            self._has_seen_claims &= not returned.is_lost
            lost_log = log if returned.is_lost else None
            self._backlog.take_back(returned.runs, returned.tracebacks, lost_log, returned.seat.host)
        while self._arrivals:
            self._adopt(self._arrivals.pop())
        if not self._has_seen_claims:
            self._look_at_claims()
        if self._backlog:
            self._dispatch()
        if has_ended and not self._backlog and not self.dispatcher.flights:
            self._fold_chore.do()

    def _adopt(self, arrival: Arrival) -> None:
        if self.dispatcher.seats.get(arrival.seat.address) is not arrival.seat:
            return
        self._absent.welcome(arrival.seat.id)
        flights = [
            self.dispatcher.adopt(batch_id, self._backlog.hold(runs), arrival.seat)
            for batch_id, runs in arrival.batches.items()
        ]
        self.dispatcher.recall([flight for flight in flights if not flight.runs])

    def _dispatch(self) -> None:
        if not (free := self.dispatcher.free_slots()):
            return
        deadline_s, slots = time.monotonic() + DISPATCH_FOR_S, self.dispatcher.slots
        hosts = {seat.host for seat in self.dispatcher.seats.values() if seat.threads and not seat.sickness}
        sated: set[str] = set()
        for seat in free:
            if time.monotonic() > deadline_s or not self._backlog:
                break
            if seat.host in sated or not (batch := self._backlog.take_batch(slots, seat.host, hosts)):
                sated.add(seat.host)
                continue
            try:
                self.dispatcher.send(batch, seat)
            except BaseException:
                self._backlog.take_back([item.run for item in batch.assignments])
                raise
            self._changed_s = time.monotonic()

    def _fold(self) -> None:
        ledger = self._store.ledger
        self._store.collect()
        self._store.commit()
        self._backlog.admit_new_series()
        # A worker that was thought dead may have delivered what is still running here.
        flights = [flight for flight in self.dispatcher.flights.values() if not flight.is_recalled]
        self.dispatcher.recall([one for one in flights if not any(map(ledger.open_limits, one.runs))])
        if not self._backlog.open_runs:
            self._outcome = "over"

    def _supervise(self) -> None:
        seats = list(self.dispatcher.seats.values())
        self._pool.supervise(self._backlog.open_runs + self._staffing.spared_cores, seats)
        self._staffing.review(is_driver_well=not self._own_trouble_s())
        if trouble := self._pool.trouble():
            self._troubles.note("jobs", trouble)
        else:
            self._troubles.clear("jobs")

    def _seek_relief(self) -> None:
        """If no job can write, none can take the lock, and this driver goes on counting the hours."""
        if own_job := self._post.own_job:
            self._store.lock.is_beating = self._own_trouble_s() < GIVE_WAY_AFTER_S
            if not self._store.lock.is_beating:
                self.dispatcher.ask_for_relief(own_job)

    def _own_trouble_s(self) -> float:
        return self._troubles.own_longest_s(chore.topic for chore in (*self._chores, self._exchange_chore))

    def _weigh_troubles(self) -> None:
        stranded, seats = self._absent.stranded_hosts(), self.dispatcher.seats
        if self._post.own_job and len(stranded) > len(seats):
            log_line(f"{len(stranded):,} jobs cannot reach this driver, so it gives way")
            self._outcome = self._outcome or "stopped"
        for trouble in self._troubles.current.values():
            patience_s = GIVE_UP_AFTER_S
            if self._post.launch.kind == "local":
                calm_s = time.monotonic() - self._began_s - trouble.lasted_s
                patience_s = min(patience_s, max(SHORTEST_PATIENCE_S, calm_s))
            message = f"for {format_duration(round(trouble.lasted_s))}: {trouble.message}"
            if trouble.lasted_s >= patience_s and not (trouble.topic == "jobs" and seats):
                self._store.lock.check()
                raise CannotGoOnError(f"it kept trying {message}. Nothing was damaged.")
            if trouble.lasted_s >= NOTIFY_AFTER_S and trouble.topic not in self._told:
                self._told.add(trouble.topic)
                notify(self._post.launch, "trouble", f"the campaign has been held up {message}.")
        self._told &= {trouble.topic for trouble in self._troubles.to_hand_on()}

    def _report(self) -> None:
        running = tuple(self.dispatcher.running())
        hosts = {seat.name: seat.host for seat in self.dispatcher.seats.values()}
        for name, effort in running:
            self._backlog.note_working(effort.task.run, hosts[name])
        # While the first workers are still arriving, their number says nothing about the time left.
        is_staffed = self._first_seat_s and time.monotonic() - self._first_seat_s > CALM_AFTER_S
        self._snapshot = replace(
            self._parting_snapshot(),
            slots=self.dispatcher.slots if is_staffed else 0,
            busy_slots=len(self.dispatcher.flights),
            running=running,
            jobs=tuple(self._pool.jobs()),
            notes=(*self._notes(), *self._staffing.notes(), *self._pool.notes()),
            improved=improvements(self._store.ledger, running, self._snapshot.improved),
        )
        self._status = describe(self._store.folder, self._store.ledger, self._snapshot, "running")
        write_snapshot(self._store, self._snapshot)

    def _notes(self) -> list[str]:
        messages = dict.fromkeys(trouble.message for trouble in self._troubles.current.values())
        notes = [f"{HELD_UP}: {message.rstrip('.')}." for message in messages]
        if stranded := self._absent.stranded_hosts():
            notes.append(
                f"{len(stranded):,} jobs cannot reach the driver, as on {stranded[0]}. They go on with the "
                "runs that they hold. If this lasts, set 'interface' to a network that all nodes share."
            )
        return notes

    def _parting_snapshot(self) -> Snapshot:
        """What stays true once the driver has gone."""
        return Snapshot(
            failures=tuple(self._backlog.failures.values()),
            troubles=self._troubles.to_hand_on(),
            improved=self._snapshot.improved,
        )

    def fold_last(self, is_final: bool) -> None:
        def fold() -> None:
            self._store.collect()
            self._store.commit()

        patiently(fold, FileError, LAST_FOLD_PATIENCE_S)
        if is_final:
            with contextlib.suppress(FileError):
                self._store.tidy()

    def part(self, error: str | None = None) -> None:
        withdraw(self._store.folder, self._store.lock)
        improved = improvements(self._store.ledger, (), self._snapshot.improved)
        leave_snapshot(self._store, replace(self._parting_snapshot(), error=error, improved=improved))

    def closing_words(self, error: str | None) -> tuple[Literal["finished", "failed"], str]:
        if error:
            return "failed", f"the campaign could not go on: {error}"
        ledger, failed = self._store.ledger, len(self._backlog.failures)
        counts = f"{ledger.done:,} of {ledger.total:,} tasks are done"
        if ledger.open_run_count:
            return "failed", f"{counts}, and {failed:,} runs failed. 'labsgrid status' names them."
        return "finished", f"the campaign has finished: {counts}."
