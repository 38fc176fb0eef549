"""Submitted campaigns whose file operations fail: `python -m tests.cluster.faulty_disk PLACE HOW ...`.

Each job is a fork of this process, with the real worker, lock, driver and Dask. Its driver and searches are
threads, so that one count covers all their operations. A scheduler that always has a next job stands in
for SLURM.
"""

import contextlib
import errno
import itertools
import json
import multiprocessing
import os
import shutil
import subprocess
import sys
import threading
import time
import types
from pathlib import Path

import labsgrid
from labsgrid.cluster.dasksettings import own_dask_settings
from labsgrid.cluster.driver import __main__ as driver
from labsgrid.cluster.driver import in_job
from labsgrid.cluster.exit_codes import TRY_LATER
from labsgrid.cluster.launch import new_launch, write_launch
from labsgrid.cluster.schedulers import base
from labsgrid.cluster.worker import __main__ as worker
from labsgrid.cluster.worker import own_driver
from labsgrid.common import liveness, patience
from labsgrid.store.folder import Folder
from tests.store.driving import SPEC, after_calls, drive

CAMPAIGN = {"L": [91, 21], "seeds": 1, "probe_lmt": 3e6, "checkpoint_every": "1ms"}
JOBS = 7
A_WHILE_S = 0.7
SICK = ("sick", "lost")
"""Job 1, which drives, cannot read its checkpoints; or it loses the whole file system."""
ERRORS = (errno.EIO, errno.ENOSPC, errno.ESTALE, errno.EACCES)
_EVENTS = ("open", "os.listdir", "os.scandir", "os.mkdir", "os.rename", "os.remove", "os.rmdir", "os.utime")
_fork = multiprocessing.get_context("fork")


class Disk:
    """`how` is "once", "a while", "full" (from the first checkpoint on), or one of SICK."""

    def __init__(self, root, how, nth):
        self.root, self.how, self.nth = str(root), how, nth
        self.count, self.since_s = _fork.Value("i", 0), _fork.Value("d", 0.0)

    def operate(self, event, path):
        if not (isinstance(path, str | os.PathLike) and os.fspath(path).startswith(self.root)):
            return
        if self.how in SICK:
            is_batch = threading.current_thread().name.startswith("batch")
            self.count.value |= is_batch
            is_struck = is_batch if self.how == "sick" else self.count.value
            if os.environ["LABSGRID_JOB"] == "1" and is_struck:
                raise OSError(errno.EIO, os.strerror(errno.EIO))
            return
        if self.how == "full":
            self.count.value |= event == "fsync" and "/checkpoints/" in str(path)
            if self.count.value and event in ("fsync", "os.mkdir"):
                raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))
            return
        with self.count.get_lock():
            self.count.value += 1
            if is_nth := self.count.value == self.nth:
                self.since_s.value = time.monotonic()
        if is_nth or (self.how == "a while" and time.monotonic() - self.since_s.value < A_WHILE_S):
            number = ERRORS[self.nth % len(ERRORS)]
            raise OSError(number, os.strerror(number))

    def install(self):
        sys.addaudithook(lambda event, given: event in _EVENTS and self.operate(event, given[0]))
        stat, fsync = os.stat, os.fsync
        os.stat = lambda path, **options: self.operate("stat", path) or stat(path, **options)
        os.fsync = lambda file: self.operate("fsync", Path(f"/proc/self/fd/{file}").readlink()) or fsync(file)
        for name in ("rename", "replace"):  # NFS may report a rename as failed though it was made
            real = getattr(os, name)
            setattr(os, name, lambda old, new, real=real: real(old, new) or self.operate("renamed", new))


class DriverThread(threading.Thread):
    """As much of a child process as `OwnDriver` uses."""

    def __init__(self, command, stdin):
        super().__init__(daemon=True)
        sys.argv[1:], self.returncode, self._told = command[-3:], None, threading.Event()
        self.stdin = types.SimpleNamespace(close=self._told.set)
        self.start()

    def run(self):
        self.left_open = contextlib.ExitStack()
        self.returncode = driver._drive(self.left_open, self._told.is_set)

    def poll(self):
        return self.returncode

    def wait(self, within_s):
        self.join(within_s)


def be_a_job(folder, launch, disk, name):
    def call(command, **_):
        if command[0] == "scancel":
            (folder.root.parent / "cancelled jobs").touch()
        rows = [(name, launch.job_name, "RUNNING"), (98, launch.spare_job_name, "PENDING")]
        rows += [(f"99_{task}", launch.job_name, "PENDING") for task in range(1, 10)]
        return "".join("<job|{}|{}|{}|UNLIMITED||||None|job>\n".format(*row) for row in rows)

    base.call, os.environ["LABSGRID_JOB"] = call, name
    os.dup2(os.open(folder.root.parent / "log", os.O_WRONLY | os.O_CREAT | os.O_APPEND), 2)
    began = ["--began", str(time.time()), "--walltime", "3600", "--patience", "60"]
    sys.argv[1:] = [str(folder.root), "--name", name, *began, "--may-drive", launch.folder]
    disk.install()
    with own_dask_settings():
        worker._work(worker._options(), None)


def campaign(place, how, nth):
    """Leaves an account in the campaign's place."""
    folder = Folder(shutil.copytree(place.parent / "begun", place / "results"))
    launch = new_launch(folder, "submit", folder.read_spec().cluster, place)
    write_launch(folder, launch)
    disk, codes = Disk(folder.root, how, nth), []
    for name in range(1, JOBS + 1):
        jobs = [_fork.Process(target=be_a_job, args=(folder, launch, disk, str(name)))]
        if how in SICK:
            jobs.append(_fork.Process(target=be_a_job, args=(folder, launch, disk, "50")))
        for one in jobs:
            one.start()
            while how in SICK and "trying again" not in "".join(map(Path.read_text, place.glob("log"))):
                time.sleep(0.1)
        for one in reversed(jobs):
            one.join(0 if how == "lost" and codes else 120)  # SLURM would end it with the rest
            one.kill()
            codes.append(one.exitcode)
        if how in SICK or codes[-1] not in (0, TRY_LATER) or (place / "cancelled jobs").exists():
            break
    (place / "account.json").write_text(json.dumps({"operations": disk.count.value, "exit codes": codes}))


def main(place, how, first=1, step=1):
    profile = {
        "kind": "slurm",
        "interface": "lo",
        "jobs": 2,
        "notify": "{ echo $LABSGRID_EVENT; cat; } >>told",
    }
    drive(place / "begun", after_calls(3), **CAMPAIGN, cluster=profile)  # so that there is a state to read
    labsgrid.plan(SPEC | {"cluster": profile}, out=place / "warm")  # imports dask-jobqueue once for all
    labsgrid.solve(21)
    own_driver.subprocess = types.SimpleNamespace(
        Popen=DriverThread, PIPE=0, TimeoutExpired=subprocess.TimeoutExpired
    )
    liveness.HEARTBEAT_S, patience.SILENCE_S, patience.STOP_S = 0.2, 4.0, 10.0
    if how in ("full", *SICK):
        patience.HAND_OVER_S, patience.WORKING_S = 3.0, 1.0
    if how == "full":
        patience.TELL_S, patience.GIVE_UP_S = 2.0, 10.0
    assert in_job  # imported before the forks
    for nth in itertools.count(int(first), int(step)):
        (place / str(nth)).mkdir()
        os.chdir(place / str(nth))
        campaign(place / str(nth), how, nth)
        if how in ("full", *SICK) or json.loads(Path("account.json").read_text())["operations"] < nth:
            break


if __name__ == "__main__":
    main(Path(sys.argv[1]), *sys.argv[2:])
