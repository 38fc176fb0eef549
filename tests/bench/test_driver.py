"""The driver's benchmark ends, with a figure or with the cause."""

import pytest

from labsgrid.bench import driver
from labsgrid.common.errors import LabsgridError

pytestmark = pytest.mark.slow

THIRD_JOIN_FAILS = """
import itertools
from labsgrid.cluster.worker.connection import Connection
join, joins = Connection.join, itertools.count(1)
async def faulty_join(self, address):
    if (number := next(joins)) == 3 or number > 3 and {lasts}:
        raise OSError("no answer")
    return await join(self, address)
Connection.join = faulty_join
"""
LOOP_FAILS = """
from labsgrid.cluster.worker.connection import Connection
async def faulty_keep(self):
    raise MemoryError("no room")
Connection.keep = faulty_keep
"""


@pytest.fixture
def give_workers(tmp_path, monkeypatch):
    monkeypatch.setenv("PYTHONPATH", str(tmp_path))
    return (tmp_path / "sitecustomize.py").write_text


def test_a_worker_that_cannot_join_tries_again(give_workers):
    give_workers(THIRD_JOIN_FAILS.format(lasts=False))
    assert driver.measure_capacity(4, 2, 0.1).start_cpu_s > 0


def test_a_stall_ends_with_its_cause(give_workers, monkeypatch):
    give_workers(THIRD_JOIN_FAILS.format(lasts=True))
    note = driver._Watch.note

    def note_and_lose_patience(watch, status):
        note(watch, status)
        if len(status.runs) == 4:
            monkeypatch.setattr(driver, "STALLED_AFTER_S", 2)

    monkeypatch.setattr(driver._Watch, "note", note_and_lose_patience)
    with pytest.raises(LabsgridError, match=r"(?s)no further.* 2 connected and 4 of 8 runs.*no answer"):
        driver.measure_capacity(4, 2, 0.1)


def test_workers_that_fail_end_it_with_their_error(give_workers):
    give_workers(LOOP_FAILS)
    with pytest.raises(LabsgridError, match=r"(?s)exit code 1.*MemoryError: no room"):
        driver.measure_capacity(2, 1, 0.1)
