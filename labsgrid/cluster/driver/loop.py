"""The driver's loop: hand out runs, fold in records, mind the workers, and say how things stand."""

import contextlib
import math
import time
from collections.abc import Callable
from dataclasses import replace
from typing import Literal

from distributed import Client

from labsgrid.cluster.address import DriverAddress, publish, withdraw
from labsgrid.cluster.driver.assigning import Assigning
from labsgrid.cluster.driver.backlog import Backlog
from labsgrid.cluster.driver.dispatch import Dispatcher
from labsgrid.cluster.driver.judging import Judging
from labsgrid.cluster.driver.pools.base import Pool
from labsgrid.cluster.driver.scaling import Scaling
from labsgrid.cluster.driver.troubles import NEXT_JOB, Troubles
from labsgrid.cluster.launch import Launch, write_launch
from labsgrid.cluster.logs import log_line, read_tail, remove_old_logs
from labsgrid.cluster.status.causes import failed_start, failures_of, notes_of
from labsgrid.cluster.status.progress import HELD_UP, Status, describe, improvements
from labsgrid.cluster.status.snapshot import Snapshot, leave_snapshot, read_snapshot, write_snapshot
from labsgrid.cluster.steps import CannotGoOnError, Step
from labsgrid.common import patience
from labsgrid.common.errors import LabsgridError
from labsgrid.common.files import FileError, names_in
from labsgrid.common.retry import keep_trying
from labsgrid.common.version import __version__
from labsgrid.spec.spec import Spec
from labsgrid.store.store import Store

MAX_SMALL_FACT_FILES = 30

Outcome = Literal["over", "cancelled", "stopped"]


class Driver:
    """`own_job` is the job that it runs in, if others could drive in its place."""

    def __init__(
        self,
        store: Store,
        spec: Spec,
        launch: Launch,
        client: Client,
        pool: Pool,
        address: DriverAddress | None = None,
        own_job: str | None = None,
    ) -> None:
        self._store, self._spec, self._launch, self._pool = store, spec, launch, pool
        self._address, self._own_job = address, own_job
        self._snapshot = read_snapshot(store.folder)
        # What the records held before any driver looked was found at an unknown time.
        found = improvements(store.ledger, (), self._snapshot.improved)
        found = tuple(one if one in self._snapshot.improved else replace(one, at_s=None) for one in found)
        self._snapshot = replace(self._snapshot, improved=found)
        self._backlog = Backlog(store, spec)
        self._judging = Judging(store, spec, self._backlog)
        self.dispatcher = Dispatcher(client)
        self._assigning = Assigning(store, spec, self.dispatcher, self._backlog, self._judging)
        self._disconnected = self._assigning.disconnected
        self._scaling = Scaling(self.dispatcher, spec, pool, own_job)
        self._began_s = time.monotonic()
        self._first_worker_s = self._no_work_since_s = math.inf
        self._outcome: Outcome | None = None
        self._status: Status | None = None
        # Each with the least time between two of its turns. These fail through the driver's own node.
        self._own_steps = {
            "folder": Step(self._tend_folder, 0.5),
            "address": Step(self._publish_address, 5),
            "roll call": Step(self._assigning.call_roll, 0.25),
            "facts": Step(lambda: self._judging.update(pool.new_facts(self._judging.reader.facts)), 0.5),
            "claims": Step(self._assigning.look_at_claims, 2),
            "records": Step(self._fold, 2),
            "scaling": Step(self._scale, 0.25),
            "report": Step(self._report, 1),
            "tidying": Step(self._tidy, 10),
            "lock": Step(self._give_way_if_unable, 2),
            "batches": Step(self._assigning.take_back_and_hand_out),
        }
        self._steps = self._own_steps | {
            "workers": Step(self._check_workers, 1),
            NEXT_JOB: Step(self._check_jobs, 1),
        }
        self._troubles = Troubles(self._steps, self._snapshot.troubles, launch)

    def drive(self, should_stop: Callable[[], bool], on_progress: Callable[[Status], None]) -> Outcome:
        """Raises CannotGoOnError or LockedError. Any other error is outlasted."""
        assign = self._steps["batches"]
        while not (self._outcome or should_stop()):
            for step in self._steps.values():
                if step is not assign and not (self._outcome or should_stop()):
                    step.do_if_due(is_calm=time.monotonic() - self._assigning.changed_s > patience.ANSWER_S)
            if self._status:
                on_progress(self._status)
                self._status = None
            try:
                self._troubles.act(has_workers=bool(self.dispatcher.workers))
            except CannotGoOnError:
                self._store.lock.check()  # a driver that has been replaced must not end the campaign
                raise
            has_ended = self._assigning.await_returns()
            if not (self._outcome or assign.do()):
                time.sleep(0.05)
            elif has_ended and not (self.dispatcher.sent or self._outcome):
                self._steps["records"].do()  # the campaign may be over
        return self._outcome or "stopped"

    def _tend_folder(self) -> None:
        """Notice the marks of the end, and write anew what a purge of old files has taken."""
        folder = self._store.folder
        names = names_in(folder.root)
        if folder.end_marker.name in names and not self._own_job and read_tail(folder.end_marker):
            self._judging.update(at_once=True)  # a job has given up on starting, and its fact says why
            raise CannotGoOnError(failed_start(self._judging.verdicts.failed_starts))
        if folder.cancel_marker.name in names or folder.end_marker.name in names:
            self._outcome = "cancelled" if folder.cancel_marker.name in names else "stopped"
            return
        if folder.manifest.name not in names:
            self._store.lock.check()
            folder.write_spec(self._spec)
        if folder.launch.name not in names:
            self._store.lock.check()
            write_launch(folder, self._launch)
        if folder.untried_marker.name in names and self.dispatcher.workers:
            folder.mark_as_tried()

    def _publish_address(self) -> None:
        """For workers that start later."""
        self._store.lock.check()
        if self._address:
            publish(self._store.folder, self._store.lock, self._address)

    def _fold(self) -> None:
        ledger = self._store.ledger
        self._store.collect()
        self._store.commit()
        self._backlog.admit_new_series()
        # A first hit has ended these runs, or a worker that was thought dead has delivered them.
        sent = [one for one in self.dispatcher.sent.values() if not one.is_recalled]
        self.dispatcher.recall([one for one in sent if not any(map(ledger.open_limits, one.runs))])
        if not self._backlog.open_runs:
            # The last verdicts may yet give a failed run another try.
            self._judging.update(at_once=True)
            self._assigning.take_back_and_hand_out()
        if self._backlog.open_runs:
            self._no_work_since_s = math.inf
            return
        self._no_work_since_s = min(self._no_work_since_s, time.monotonic())
        # A job that is starting may yet show that a bad host was to blame for the failed runs.
        is_any_starting = any(job.state == "starting" for job in self._pool.jobs())
        awaits_host = is_any_starting and self._judging.verdicts.in_doubt
        is_overdue = time.monotonic() - self._no_work_since_s > patience.STOP_S
        if is_overdue or (self.has_all_work_saved and not awaits_host):
            self._outcome = "over"

    @property
    def has_all_work_saved(self) -> bool:
        """Runs that a first hit has ended get their records from their checkpoints, so those are awaited."""
        return not (self._store.ledger.stopped_lengths and self._assigning.is_any_run_held)

    @property
    def is_in_last_job(self) -> bool:
        """Whether no other job will outlive this one for long enough to drive."""
        others = (worker for worker in self.dispatcher.workers.values() if worker.job != self._own_job)
        return all(worker.is_dismissed or worker.left_s < patience.HAND_OVER_S for worker in others)

    def _scale(self) -> None:
        open_runs, workers = self._backlog.runs_needing_cores, list(self.dispatcher.workers.values())
        self._pool.supervise(open_runs + self._scaling.spared_cores, workers, self._judging.verdicts)
        is_driver_well = not any(step.error for step in self._own_steps.values())
        self._scaling.review(open_runs, is_driver_well)

    def _tidy(self) -> None:
        self._judging.reader.merge(MAX_SMALL_FACT_FILES)
        live = {job.id for job in self._pool.jobs()} | {claim.job for claim in self._disconnected.claims()}
        remove_old_logs(self._store.folder, live)

    def _give_way_if_unable(self) -> None:
        """Let a job on a healthier node drive. If none can take the lock, this driver goes on trying."""
        if not self._own_job:
            return
        failing_s = max((step.failing_s for step in self._own_steps.values() if step.error), default=0.0)
        self._store.lock.is_beating = min(failing_s, time.monotonic() - self._began_s) < patience.HAND_OVER_S
        if not self._store.lock.is_beating:
            self.dispatcher.ask_others_to_drive(self._own_job)
        cut_off = sum(claim.version == __version__ for claim in self._disconnected.claims(patience.STOP_S))
        if cut_off > len(self.dispatcher.workers):
            log_line(f"{cut_off:,} jobs cannot reach this driver, so it gives way")
            self._outcome = "stopped"

    def _check_workers(self) -> None:
        workers = self.dispatcher.workers.values()
        if not any(worker.busy and not worker.error for worker in workers):
            if failing := next((worker for worker in workers if worker.error), None):
                raise LabsgridError(f"no worker can work. On {failing.host}: {failing.error}")
            avoided = {host for host, _ in self._judging.verdicts.avoided}
            if workers and all(worker.host in avoided for worker in workers):
                raise LabsgridError("the only workers are on hosts where runs fail")

    def _check_jobs(self) -> None:
        if cause := self._pool.why_no_next_job():
            raise LabsgridError(cause)

    def _report(self) -> None:
        tries = self.dispatcher.running()
        self._judging.note_working(fact for _, fact in tries)
        running = tuple((fact.job, effort) for effort, fact in tries)
        # While the first workers are still arriving, their number says nothing about the time left.
        if self.dispatcher.workers:
            self._first_worker_s = min(self._first_worker_s, time.monotonic())
        have_arrived = time.monotonic() - self._first_worker_s > patience.ANSWER_S
        self._snapshot = replace(
            self._parting_snapshot(),
            slots=self.dispatcher.cores if have_arrived else 0,
            busy_slots=len(self.dispatcher.sent),
            running=running,
            jobs=tuple(self._pool.jobs()),
            notes=(
                *self._notes(),
                *notes_of(self._judging.verdicts, self._store.ledger),
                *self._pool.notes(),
            ),
            improved=improvements(self._store.ledger, running, self._snapshot.improved),
        )
        self._status = describe(self._store.folder, self._store.ledger, self._snapshot, "running")
        write_snapshot(self._store, self._snapshot)

    def _notes(self) -> list[str]:
        errors = dict.fromkeys(step.error for step in self._steps.values() if step.error)
        notes = [f"{HELD_UP}: {error.rstrip('.')}." for error in errors]
        failing = [worker for worker in self.dispatcher.workers.values() if worker.error]
        if failing and not self._steps["workers"].error:
            notes.append(
                f"{len(failing):,} of the workers have errors. On {failing[0].host}: {failing[0].error}."
            )
        if cut_off := self._disconnected.claims(patience.STOP_S):
            host, version = cut_off[0].host, cut_off[0].version
            cause = "Its log may say why" if version == __version__ else f"It runs labsgrid {version}"
            notes.append(
                f"{len(cut_off):,} jobs are not connected to the driver, and go on with the runs that they "
                f"hold. One is on {host}. {cause}."
            )
        return notes

    def _parting_snapshot(self) -> Snapshot:
        """What stays true once the driver has gone."""
        failures = failures_of(self._judging.verdicts, self._store.folder)
        failures = tuple(failure for failure in failures if failure.run not in self._backlog.held)
        return Snapshot(
            failures=failures, troubles=self._troubles.current(), improved=self._snapshot.improved
        )

    def fold_last(self, is_final: bool) -> None:
        """`is_final` says that no worker holds a run any more."""

        def fold() -> None:
            self._store.collect()
            self._store.commit()

        keep_trying(fold, FileError, patience.WORKING_S)
        with contextlib.suppress(FileError):
            self._judging.update(at_once=True)
            if is_final:
                self._store.tidy()
                self._judging.reader.merge(1)

    def part(self, error: str | None = None) -> None:
        withdraw(self._store.folder, self._store.lock)
        improved = improvements(self._store.ledger, (), self._snapshot.improved)
        leave_snapshot(self._store, replace(self._parting_snapshot(), error=error, improved=improved))

    def closing_words(self, error: str | None) -> tuple[Literal["finished", "failed"], str]:
        if error:
            return "failed", f"the campaign could not go on: {error}"
        ledger = self._store.ledger
        counts = f"{ledger.done:,} of {ledger.total:,} tasks are done"
        if failed := ledger.open_run_count:
            return "failed", f"{counts}, and {failed:,} runs failed. 'labsgrid status' names them."
        return "finished", f"the campaign has finished: {counts}."
