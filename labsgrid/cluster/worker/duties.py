"""What a worker does beside searching: it claims its runs, and sees that there is a driver."""

import contextlib
import os
import time
from collections.abc import Callable
from dataclasses import replace

from labsgrid.cluster.address import read_address
from labsgrid.cluster.claims import Claim
from labsgrid.cluster.exit_codes import DONE, FAILED, OTHER_VERSION, TRY_LATER
from labsgrid.cluster.steps import Step
from labsgrid.cluster.worker.batches import HeldBatches
from labsgrid.cluster.worker.connection import Connection
from labsgrid.cluster.worker.own_driver import OwnDriver
from labsgrid.common import liveness, patience
from labsgrid.common.files import FileError, WriteError, names_in, remove_file
from labsgrid.common.version import __version__, is_older
from labsgrid.spec.task import Run
from labsgrid.store.facts import Fact, write_facts
from labsgrid.store.folder import Folder
from labsgrid.store.jsonfile import to_json
from labsgrid.store.lock import LockWatch


class Duties:
    """`job` is the fact that the job has started. `leave` takes a reason and an exit code."""

    def __init__(
        self,
        folder: Folder,
        job: Fact,
        batches: HeldBatches,
        connection: Connection,
        own_driver: OwnDriver | None,
        startup_timeout_s: float,
        leave: Callable[[str, int], None],
    ) -> None:
        self._folder, self._job, self._batches, self._connection = folder, job, batches, connection
        self._own_driver, self._startup_timeout_s, self._leave = own_driver, startup_timeout_s, leave
        self._claim = folder.claims / connection.worker_id
        self._claimed: tuple[Run, ...] | None = None
        self._touched_s = self._useful_s = time.monotonic()
        self._has_started = False
        self._lock_watch = LockWatch(folder)
        duties = (self._look_at_folder, self._note_start, self._keep_claim, self._see_to_driver)
        self._steps = [Step(duty) for duty in (*duties, self._leave_if_useless)]

    def attend(self) -> None:
        while not self._batches.is_leaving:
            for step in self._steps:
                step.do()
            time.sleep(1.0 if self._connection.is_answered else self._connection.look_every_s)

    def _look_at_folder(self) -> None:
        """A worker that has a driver hears all this from it."""
        if self._connection.is_answered:
            return
        if {self._folder.cancel_marker.name, self._folder.end_marker.name} & set(names_in(self._folder.root)):
            self._leave("the campaign has ended", DONE)
        elif (address := read_address(self._folder)) and address.version != __version__:
            will_drive = self._own_driver and is_older(address.version) and not self._own_driver.has_driven
            # An outside program would lose its work, so it is left to end first.
            can_stop = all(held.batch.has_checkpoints for held in self._batches.all())
            if can_stop and not will_drive and self._lock_watch.dead_generation() is None:
                versions = f"this job has labsgrid {__version__}, and the driver has {address.version}"
                self._leave(f"{versions}. If that lasts, cancel the campaign and resume it", OTHER_VERSION)

    def _note_start(self) -> None:
        if not self._has_started and self._connection.has_connected:
            write_facts(self._folder, [self._job_so_far()])
            self._has_started = True

    def _job_so_far(self) -> Fact:
        return replace(self._job, lasted_s=time.time() - self._job.began_s)

    def _keep_claim(self) -> None:
        now_s = time.monotonic()
        # A short batch costs less to run twice than to claim.
        lasting = [held for held in self._batches.all() if now_s - held.since_s > liveness.HEARTBEAT_S]
        runs = tuple(run for held in lasting for run in held.runs)
        # With a driver, the heartbeat only tells how long the job was held, should it be killed.
        beat_s = patience.SILENCE_S if self._connection.is_answered else liveness.HEARTBEAT_S
        if runs != self._claimed:
            self._folder.write(self._claim, to_json(Claim.of(self._job, runs), None))
            self._claimed, self._touched_s = runs, now_s
        elif now_s - self._touched_s >= beat_s:
            try:
                os.utime(self._claim)
            except FileNotFoundError:  # a driver took this worker for dead
                self._claimed = None
            except OSError as cause:
                raise WriteError.about(self._claim, cause) from cause
            self._touched_s = now_s

    def note_leaving(self) -> None:
        with contextlib.suppress(FileError):
            remove_file(self._claim)
            started = [self._job_so_far()] * (self._connection.has_connected and not self._has_started)
            write_facts(self._folder, [*started, replace(self._job_so_far(), event="left")])

    def _see_to_driver(self) -> None:
        if self._own_driver:
            try:
                self._own_driver.start_if_needed(self._connection.is_answered)
            finally:
                # Starting a driver takes seconds of CPU time, which a run's wall clock must not pay for.
                self._batches.lend_a_core(self._own_driver.is_starting)

    def _leave_if_useless(self) -> None:
        """A job with runs goes on without a driver. One with none gives its place back."""
        if self._connection.is_answered or self._batches.all():
            self._useful_s = time.monotonic()
        elif (idle_s := time.monotonic() - self._useful_s) > patience.HAND_OVER_S:
            is_overdue = idle_s > self._startup_timeout_s
            if error := next((step.error for step in self._steps[:-1] if step.error), None):
                if is_overdue:
                    self._leave(error, TRY_LATER)
            elif self._own_driver and self._own_driver.error:
                self._leave(self._own_driver.error, FAILED)
            elif self._lock_watch.dead_generation() is not None and not self._own_driver:
                self._leave(f"found no driver in {self._folder.root}", DONE)
            elif self._connection.error:
                self._leave(self._connection.error, FAILED)
            elif is_overdue:
                self._leave("no driver has started", TRY_LATER)
