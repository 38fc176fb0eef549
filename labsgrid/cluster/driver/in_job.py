"""A driver inside a batch job, for as long as that job lives."""

import contextlib
from collections.abc import Callable
from pathlib import Path

from labsgrid.cluster.driver.dask_scheduler import open_dask_scheduler
from labsgrid.cluster.driver.loop import Driver, Outcome
from labsgrid.cluster.driver.pools.jobs import JobPool
from labsgrid.cluster.launch import Launch, read_launch, write_launch
from labsgrid.cluster.logs import log_line
from labsgrid.cluster.notify import notify
from labsgrid.cluster.schedulers import scheduler_for
from labsgrid.cluster.status.progress_log import ProgressLog
from labsgrid.cluster.steps import CannotGoOnError
from labsgrid.common import patience
from labsgrid.common.errors import LabsgridError
from labsgrid.common.files import FileError, ReadError, as_spelled
from labsgrid.common.retry import keep_trying, text_of
from labsgrid.spec.spec import Spec
from labsgrid.store.folder import Folder
from labsgrid.store.lock import DriverLock
from labsgrid.store.store import Store


def drive_in_job(
    stack: contextlib.ExitStack,
    folder: Folder,
    submitted_as: str,
    reserved_generation: int,
    own_job: str,
    should_stop: Callable[[], bool],
) -> None:
    """Dask is left open on `stack`: closing it may wait on dead workers, and the lock must not."""
    lock = DriverLock(folder, after=reserved_generation)
    try:
        store, spec, launch = keep_trying(
            lambda: _open(folder, lock, submitted_as), FileError, patience.STOP_S, _log_retry
        )
        client, address = stack.enter_context(open_dask_scheduler(folder, spec.cluster))
        pool = JobPool(spec, scheduler_for(launch), own_job)
        driver = Driver(store, spec, launch, client, pool, address, own_job)
        log_line(f"job {own_job} drives")
        _drive(driver, folder, launch, pool, should_stop)
    finally:
        lock.release()


def _log_retry(error: Exception) -> None:
    log_line(f"{text_of(error)}; trying again")


def _open(folder: Folder, lock: DriverLock, submitted_as: str) -> tuple[Store, Spec, Launch]:
    if (spec := folder.read_spec()) is None:
        raise ReadError(f"cannot read {folder.manifest}: it is gone, or holds no spec")
    launch = read_launch(folder) or Launch(
        "submit", spec.cluster.kind, submitted_as, str(as_spelled(Path())), str(folder.root), spec.cluster
    )
    if launch.command != "submit":
        raise LabsgridError(f"{folder.root} is no longer a submitted campaign")
    store = Store(folder, spec, lock)
    write_launch(folder, launch)
    store.load()
    return store, spec, launch


def _drive(
    driver: Driver, folder: Folder, launch: Launch, pool: JobPool, should_stop: Callable[[], bool]
) -> None:
    outcome: Outcome = "over"
    error = None
    try:
        outcome = driver.drive(should_stop, ProgressLog())
    except CannotGoOnError as cause:
        error = str(cause)
    # This comes first, since the scheduler may be about to kill the job.
    if outcome == "stopped" and driver.is_in_last_job and (why := pool.hand_over()):
        notify(launch, "stalled", f"its last jobs are ending, and none can follow: {why}")
    pool.stop_supplying(0)
    with contextlib.suppress(FileError):  # what stays in the inbox counts, and the next driver folds it in
        driver.fold_last(is_final=outcome == "over" and not error and driver.has_all_work_saved)
    driver.part(error)
    if outcome == "stopped":
        log_line("another job may drive now")
        return
    if outcome == "over":
        event, message = driver.closing_words(error)
        log_line(message)
        notify(launch, event, message)
        # A job that starts before it is cancelled finds this, and leaves.
        with contextlib.suppress(FileError):
            keep_trying(lambda: folder.write(folder.end_marker, b""), FileError, patience.ANSWER_S)
    with contextlib.suppress(Exception):  # cancelling their jobs stops them too
        driver.dispatcher.dismiss(driver.dispatcher.workers.values(), "the campaign has ended")
    pool.cancel_all(patience.STOP_S if outcome == "over" else 0)  # `cancel` is at it too, and is waiting
