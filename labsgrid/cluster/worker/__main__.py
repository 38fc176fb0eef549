"""`python -m labsgrid.cluster.worker FOLDER`, as job scripts and local campaigns start it.

Jobs that an earlier version queued start this one, so an option may be added but never taken away.
"""

import argparse
import logging
import math
import os
import signal
import sys
import threading
import time
from collections.abc import Callable

from labsgrid.cluster.dasksettings import own_dask_settings
from labsgrid.cluster.exit_codes import DONE, KILLED, TRY_LATER
from labsgrid.cluster.logs import log_line
from labsgrid.cluster.signals import STOP_SIGNALS, wait_for_eof
from labsgrid.common.machine import node_name, physical_cores
from labsgrid.common.version import __version__
from labsgrid.running.search_process import SearchProcesses
from labsgrid.spec.profile import SEARCH_MEMORY_MIB, cores_that_fit, margin_s
from labsgrid.store.facts import Fact
from labsgrid.store.folder import Folder


def _options() -> argparse.Namespace:
    parser = argparse.ArgumentParser()
    parser.add_argument("folder")
    parser.add_argument("--name", required=True)
    parser.add_argument("--threads", type=int, default=1, help="the cores that were asked for")
    parser.add_argument("--all-cores", action="store_true", help="search on more, if the job has more")
    parser.add_argument("--core-memory", type=int, default=SEARCH_MEMORY_MIB, help="of one search, in MiB")
    parser.add_argument("--until-eof", action="store_true", help="stop when standard input closes")
    parser.add_argument("--began", type=float, default=time.time(), help="the job's start, as a Unix time")
    parser.add_argument("--walltime", type=float, default=math.inf, help="in seconds, as it was asked for")
    parser.add_argument("--patience", type=float, default=math.inf, help="the profile's startup_timeout")
    parser.add_argument("--may-drive", metavar="REAL_FOLDER", help="the folder's path on the login node")
    return parser.parse_args()


def _cores(options: argparse.Namespace) -> tuple[int, int]:
    """The cores that the job holds, and those that it searches on. A node may be larger than was foreseen."""
    has_all_that_it_sees = int(os.environ.get("SLURM_CPUS_ON_NODE", 0)) >= physical_cores()
    held = max(options.threads, physical_cores() * (has_all_that_it_sees and not options.until_eof))
    memory_mib = int(os.environ.get("SLURM_MEM_PER_NODE", 0))
    usable = min(held, cores_that_fit(memory_mib * 2**20, options.core_memory)) if memory_mib else held
    return held, max(options.threads, usable * options.all_cores)


def _work(options: argparse.Namespace, processes: SearchProcesses | None) -> None:
    # Only now, since Dask reads some settings as it is imported.
    from labsgrid.cluster.worker.batches import HeldBatches
    from labsgrid.cluster.worker.connection import Connection, run_without_cleanup
    from labsgrid.cluster.worker.duties import Duties
    from labsgrid.cluster.worker.own_driver import OwnDriver

    reasons: list[tuple[str, int]] = []

    def leave(message: str, exit_code: int = DONE) -> None:
        reasons.append((message, exit_code))

    def in_background(action: Callable[[], object]) -> None:
        def guarded() -> None:
            try:
                action()
            except BaseException as error:
                logging.exception("a thread of the worker failed")
                leave(repr(error), TRY_LATER)

        threading.Thread(target=guarded, daemon=True).start()

    for number in STOP_SIGNALS:
        signal.signal(number, lambda number, _: leave(f"stopped ({signal.Signals(number).name})"))
    signal.signal(signal.SIGALRM, lambda *_: None)  # the job script's limit on starting
    logging.getLogger("distributed").setLevel(logging.CRITICAL)
    log_line(f"worker {options.name} starts on {node_name()}, labsgrid {__version__}")

    folder, (cores_held, cores) = Folder(options.folder), _cores(options)
    # The scheduler may have shortened the job. If the environment does not say so, the driver will.
    ends_s = options.began + options.walltime
    if not options.until_eof:
        ends_s = min(ends_s, float(os.environ.get("SLURM_JOB_END_TIME", math.inf)))
    deadline_s = ends_s - margin_s(ends_s - options.began)
    batches = HeldBatches(cores, options.name, processes)
    connection = Connection(folder, batches, leave, options.began, deadline_s)
    own_driver = OwnDriver(folder, options.may_drive) if options.may_drive else None
    job = Fact("started", node_name(), options.name, began_s=options.began, cores=cores_held)
    duties = Duties(folder, job, batches, connection, own_driver, options.patience, leave)
    in_background(lambda: run_without_cleanup(connection.keep()))
    in_background(duties.attend)
    if options.until_eof:
        in_background(lambda: wait_for_eof(then=lambda: leave("the driver has ended")))

    while not reasons:
        time.sleep(0.1)
        if time.time() >= deadline_s:
            leave("stopped (the walltime is near)")
        if processes and processes.has_died():
            leave("the process that starts searches has died", KILLED)
    if own_driver:
        own_driver.tell_to_stop()
    message, exit_code = reasons[0]
    unsaved = batches.save_and_stop()
    duties.note_leaving()
    if own_driver:
        own_driver.await_stop()
    log_line(f"{message}; {unsaved or 'all work is saved'}")
    sys.stdout.flush()
    # Dask's own shutdown would wait on a driver that may be dead.
    os._exit(exit_code)


if __name__ == "__main__":
    search_processes = SearchProcesses((*STOP_SIGNALS, signal.SIGHUP))
    with own_dask_settings():
        _work(_options(), search_processes)
