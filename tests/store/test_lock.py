import errno
import json
import os
import shutil
import subprocess
import sys
import time
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import pytest

from labsgrid import LabsgridWarning
from labsgrid.common import files, liveness, patience
from labsgrid.store.folder import Folder
from labsgrid.store.lock import DriverLock, LockedError, LockWatch, live_holder


def move_to_another_host(folder):
    (path,) = folder.lock.glob("*/holder.json")
    path.write_text(json.dumps(json.loads(path.read_text()) | {"host": "node7", "job_id": "12"}))


@pytest.fixture
def folder(tmp_path, monkeypatch):
    monkeypatch.setattr(liveness, "HEARTBEAT_S", 0.05)
    return Folder(tmp_path / "results")


def test_a_second_driver_is_told_who_holds_the_folder(folder):
    first = DriverLock(folder)
    with pytest.raises(LockedError, match=f"process {os.getpid()} on"):
        DriverLock(folder)
    first.release()
    assert live_holder(folder) is None
    DriverLock(folder).release()


def test_of_many_who_find_a_dead_driver_one_takes_over(folder):
    code = "import sys; from labsgrid.store import folder, lock; lock.DriverLock(folder.Folder(sys.argv[1]))"
    subprocess.run([sys.executable, "-c", code, folder.root], check=True)
    assert list(folder.lock.glob("*/holder.json")) and live_holder(folder) is None
    with ThreadPoolExecutor(8) as pool:
        tries = [pool.submit(DriverLock, folder) for _ in range(8)]
    assert sorted(type(one.exception()).__name__ for one in tries) == ["LockedError"] * 7 + ["NoneType"]


def test_a_heartbeat_keeps_a_driver_on_another_host_in_place(folder):
    first = DriverLock(folder)
    move_to_another_host(folder)
    with pytest.warns(LabsgridWarning), pytest.raises(LockedError, match="node7, job 12"):
        DriverLock(folder)
    first.release()


def test_a_silent_driver_on_another_host_is_replaced_and_writes_no_more(folder, monkeypatch):
    monkeypatch.setattr(patience, "SILENCE_S", 0.2)
    frozen = DriverLock(folder)
    frozen.is_beating = False
    move_to_another_host(folder)
    with pytest.warns(LabsgridWarning, match="waiting"):
        DriverLock(folder)
    with pytest.raises(LockedError, match="taken over"):
        frozen.write(folder.snapshot, b"old")
    assert not folder.snapshot.exists()


def test_a_driver_that_freezes_just_before_its_rename_cannot_undo_its_successors_write(folder, monkeypatch):
    frozen, replace = DriverLock(folder), Path.replace

    def replace_after_a_takeover(source, target):
        monkeypatch.undo()
        successor = DriverLock(folder, after=frozen.generation)
        successor.fence()
        successor.write(target, b"new")
        replace(source, target)

    monkeypatch.setattr(Path, "replace", replace_after_a_takeover)
    with pytest.raises(LockedError):
        frozen.write(folder.snapshot, b"old")
    assert folder.snapshot.read_bytes() == b"new"


def test_a_claim_stands_though_its_rename_was_reported_as_failed(folder, monkeypatch):
    def rename(source, target):
        os.rename(source, target)  # noqa: PTH104
        raise OSError(errno.EIO, "Input/output error")

    monkeypatch.setattr(Path, "rename", rename)
    assert DriverLock(folder).generation == 1


def test_of_two_who_saw_the_same_driver_die_the_later_one_loses(folder):
    DriverLock(folder).release()
    dead = LockWatch(folder).dead_generation()
    winner = DriverLock(folder, after=dead)
    DriverLock(folder, after=winner.generation).fence()  # the loser's number is free again
    with pytest.raises(LockedError):
        DriverLock(folder, after=dead)


@pytest.mark.parametrize("skew_s", [-300, 300])
def test_a_live_driver_is_seen_across_a_skewed_clock_and_a_dead_one_is_not(folder, monkeypatch, skew_s):
    monkeypatch.setattr(liveness, "HEARTBEAT_S", 0.5)
    driver, clock = DriverLock(folder), time.time
    move_to_another_host(folder)
    monkeypatch.setattr(time, "time", lambda: clock() + skew_s)
    assert live_holder(folder).host == "node7"
    driver.is_beating = False
    assert live_holder(folder) is None


def test_a_missing_file_system_is_not_an_empty_lock(tmp_path):
    with pytest.raises(files.ReadError):
        LockWatch(Folder(tmp_path / "unmounted")).dead_generation()


def test_a_copy_of_a_busy_folder_is_free(folder):
    DriverLock(folder)
    assert live_holder(Folder(shutil.copytree(folder.root, folder.root.with_name("copy")))) is None
    assert live_holder(folder).pid == os.getpid()
