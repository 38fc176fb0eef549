"""The rules of the results folder: one row for each task, only ever added, and limits that can rise."""

import errno
import os
import stat
import tempfile

import duckdb
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import labsgrid
from labsgrid.common import patience
from labsgrid.running import batch
from labsgrid.store import parts
from labsgrid.store.reading import read_results
from labsgrid.store.record import SCHEMA
from labsgrid.store.store import add_records
from tests.commands import assert_as_if_unbroken, course, rows
from tests.store.driving import after_calls, drive


def seeds_and_lengths(assignments):
    return [(item.run.seed, item.run.length) for item in assignments]


def test_other_tools_read_hits_and_censored_runs_together(tmp_path, monkeypatch):
    monkeypatch.setattr(parts, "PART_ROWS", 3)
    drive(tmp_path, L=21)
    drive(tmp_path, L=91, target="none")
    assert len(list((tmp_path / "records").iterdir())) == 2
    frame = pd.read_parquet(tmp_path / "records")
    assert list(frame.columns) == SCHEMA.names == sorted(labsgrid.solve(21), key=SCHEMA.names.index)
    assert list(frame.isCensored) == [False] * 3 + [True] * 3
    query = (
        f"select count(*), count(valueTarget), max(len(improvements)) > 1 from '{tmp_path}/records/*.parquet'"
    )
    assert duckdb.sql(query).fetchall() == [(6, 3, True)]
    assert not any((tmp_path / "inbox").iterdir()) and not any((tmp_path / "checkpoints").iterdir())


def test_records_are_a_dataset_before_the_first_task_ends(tmp_path):
    drive(tmp_path, lambda: True)
    assert len(pd.read_parquet(tmp_path / "records").columns) == len(SCHEMA)


def test_tasks_start_seed_by_seed_across_solvers(tmp_path):
    order = [item.run[:3] for item in drive(tmp_path, solvers=["lssOrel_8", "lssOrel_1"], seeds=2)]
    assert order == [(s, n, seed) for seed in (1, 2) for n in (21, 91) for s in ("lssOrel_8", "lssOrel_1")]


def test_more_seeds_run_only_the_new_ones(tmp_path):
    drive(tmp_path)
    before = rows(tmp_path)
    assert drive(tmp_path) == []
    assert seeds_and_lengths(drive(tmp_path, seeds=4)) == [(4, 21), (4, 91)]
    assert [row for row in rows(tmp_path) if row["seed"] < 4] == before


@pytest.mark.parametrize("largest_delivered_state", [0, 32_000])
def test_a_higher_probe_limit_continues_censored_runs_and_reuses_hits(
    tmp_path, monkeypatch, largest_delivered_state
):
    monkeypatch.setattr(batch, "MAX_DELIVERED_STATE_BYTES", largest_delivered_state)
    drive(tmp_path)
    before = rows(tmp_path)
    assert seeds_and_lengths(drive(tmp_path, probe_lmt=300_000)) == [(1, 91), (2, 91), (3, 91)]
    new = [row for row in rows(tmp_path) if row not in before]
    assert len(new) == 6 and len(rows(tmp_path)) == 12
    assert [row | {"probe_lmt": 100_000} for row in new[:3]] == before[:3]
    for earlier, later in zip(before[3:], new[3:], strict=True):
        assert (later["attempts"], later["startedAt"]) == (2, earlier["startedAt"])
        assert later["runtime"] > earlier["runtime"] and 300_000 <= later["cntProbe"] < 300_091
    assert_as_if_unbroken(new)
    assert len(list((tmp_path / "checkpoints").iterdir())) == (0 if largest_delivered_state else 3)


@pytest.mark.parametrize("clock", ["wall", "cpu"])
def test_a_higher_time_limit_continues_too(tmp_path, clock):
    limits = {"probe_lmt": "none", "L": 127, "target": "none", "clock": clock, "seeds": 1}
    drive(tmp_path, t_lmt="20ms", **limits)
    drive(tmp_path, t_lmt=["40ms", "60ms"], **limits)
    records = sorted(rows(tmp_path), key=lambda row: row["t_lmt"])
    assert [(row["t_lmt"], row["attempts"]) for row in records] == [(0.02, 1), (0.04, 2), (0.06, 2)]
    assert all(row["wallclock" if clock == "wall" else "runtime"] >= row["t_lmt"] for row in records)
    assert_as_if_unbroken(records)


def test_a_lower_limit_does_not_take_a_later_hit(tmp_path):
    drive(tmp_path, L=57, probe_lmt=1e9)
    drive(tmp_path, L=57, probe_lmt=100)
    assert [(row["isCensored"], row["cntProbe"] < 200) for row in rows(tmp_path)] == [
        (True, True),
        (False, False),
    ] * 3


def test_a_time_limit_reuses_hits_only_when_it_rises(tmp_path):
    drive(tmp_path, L=21, t_lmt="1h")
    assert drive(tmp_path, L=21, t_lmt="2h") == []
    assert len(drive(tmp_path, L=21, t_lmt="30m")) == 3
    assert len(rows(tmp_path)) == 9


def test_a_paused_run_has_no_record_and_goes_on_under_a_higher_limit(tmp_path):
    drive(tmp_path, after_calls(4), L=91, seeds=1, probe_lmt=1e7, target="none")
    results = read_results(tmp_path)
    assert (results.records.num_rows, results.unfinished, results.in_flight.num_rows) == (0, 1, 1)
    drive(tmp_path, L=91, seeds=1, probe_lmt=2e7, target="none")
    assert [(row["probe_lmt"], row["attempts"]) for row in rows(tmp_path)] == [(2e7, 2)]
    assert_as_if_unbroken(rows(tmp_path))
    assert not any((tmp_path / "checkpoints").iterdir())


def test_runs_that_wait_under_a_raised_limit_count_as_in_flight(tmp_path):
    drive(tmp_path)
    drive(tmp_path, lambda: True, probe_lmt=1e6)
    in_flight = read_results(tmp_path).in_flight.to_pylist()
    assert [(row["L"], row["probe_lmt"], row["isCensored"]) for row in in_flight] == [(91, 10**6, True)] * 3


@settings(max_examples=15)
@given(
    st.lists(st.tuples(st.integers(0, 25), st.sampled_from([3e4, 1e5, 4e5]), st.integers(1, 3)), max_size=4)
)
def test_no_history_of_stops_and_changes_alters_a_result(history):
    with tempfile.TemporaryDirectory() as folder:
        for calls, limit, seeds in history:
            drive(folder, after_calls(calls), L=[45, 91], probe_lmt=limit, seeds=seeds)
        drive(folder, L=[45, 91])
        records = rows(folder)
    assert len({(row["L"], row["seed"], row["probe_lmt"]) for row in records}) == len(records)
    assert sum(row["probe_lmt"] == 1e5 for row in records) == 6
    for row in records:
        assert course(row) == course(labsgrid.solve(row["L"], seed=row["seed"], probe_lmt=row["probe_lmt"]))


@pytest.mark.parametrize("good_writes", range(1, 9))
def test_a_failed_write_at_any_point_loses_nothing(tmp_path, monkeypatch, good_writes):
    is_full, real_fsync, failures = after_calls(good_writes), os.fsync, []

    def fsync(descriptor):
        if stat.S_ISREG(os.fstat(descriptor).st_mode) and is_full():
            failures.append(descriptor)
            raise OSError(errno.ENOSPC, "No space left on device")
        real_fsync(descriptor)

    with monkeypatch.context() as patch, pytest.raises(labsgrid.LabsgridError, match="No space left"):
        patch.setattr(os, "fsync", fsync)
        patch.setattr(patience, "SILENCE_S", 0)
        drive(tmp_path, lambda: bool(failures))
    assert labsgrid.verify(tmp_path).problems == ()
    assert not list(tmp_path.rglob("*.tmp"))
    drive(tmp_path)
    assert len(rows(tmp_path)) == 6
    assert_as_if_unbroken(rows(tmp_path))


def test_a_batch_searches_on_in_memory_while_its_writes_fail(tmp_path, monkeypatch):
    spec = {"L": 91, "seeds": 1, "probe_lmt": 3e7, "target": "none"}
    assignments = tuple(drive(tmp_path / "calm", **spec))
    drive(tmp_path / "full", lambda: True, **spec)
    work = batch.BatchWork(batch.Batch("b", tmp_path / "full", 0.0, assignments), lambda: False)
    real_fsync, troubles = os.fsync, set()

    def fsync(descriptor):
        troubles.add(work.progress.file_error)
        if not work.progress.is_blocked:  # which it is only once the search has reached its limit
            raise OSError(errno.ENOSPC, "No space left on device")
        real_fsync(descriptor)

    monkeypatch.setattr(os, "fsync", fsync)
    assert work.perform() == {} and work.progress.file_error is None
    assert any("No space left" in (trouble or "") for trouble in troubles)
    (row,) = read_results(tmp_path / "full").records.to_pylist()
    assert (course(row), row["attempts"]) == (course(rows(tmp_path / "calm")[0]), 1)


def test_an_older_checkpoint_never_replaces_a_further_one(tmp_path):
    spec = {"L": 91, "seeds": 1, "probe_lmt": 1e12, "target": "none"}
    assignments = tuple(drive(tmp_path, after_calls(3), **spec))
    (checkpoint,) = (tmp_path / "checkpoints").iterdir()
    further = []

    def sleeps_while_another_goes_on():
        if work.progress.effort and not further:
            drive(tmp_path, after_calls(8), **spec)
            further.append(checkpoint.read_bytes())
        return False

    work = batch.BatchWork(batch.Batch("b", tmp_path, 0.0, assignments), sleeps_while_another_goes_on)
    assert work.perform() == {}, "it gives the run back"
    assert [checkpoint.read_bytes()] == further


def test_a_folder_whose_name_is_not_utf_8(tmp_path):
    folder = tmp_path / os.fsdecode(b"caf\xe9")
    drive(folder)
    assert read_results(folder).records.num_rows == labsgrid.status(folder).done == 6
    assert labsgrid.verify(folder).problems == ()


def test_a_task_that_ran_twice_has_one_row(tmp_path):
    assignments = tuple(drive(tmp_path))
    before = rows(tmp_path)
    batch.BatchWork(batch.Batch("again", tmp_path, 300, assignments), lambda: False).perform()
    assert read_results(tmp_path).records.num_rows == labsgrid.status(tmp_path).done == 6
    drive(tmp_path)
    assert rows(tmp_path) == before
    assert add_records(tmp_path, before) == 0


def test_a_value_below_the_target_starts_a_new_series_across_restarts(tmp_path):
    spec = {"L": 27, "target": {27: 200}, "on_improve": "new_series", "probe_lmt": 1e7}
    drive(tmp_path / "calm", **spec)
    while drive(tmp_path / "broken", after_calls(4), **spec):
        pass
    series = {}
    for row in rows(tmp_path / "calm"):
        series.setdefault(row["valueTarget"], []).append(row["valueBest"])
    targets = sorted(series, reverse=True)
    assert targets[0] == 200 and len(targets) > 2 and all(len(found) == 3 for found in series.values())
    assert [min(series[target]) for target in targets] == [*targets[1:], targets[-1]]
    assert sorted(map(course, rows(tmp_path / "broken"))) == sorted(map(course, rows(tmp_path / "calm")))
    status = labsgrid.status(tmp_path / "broken")
    assert status.total == status.done == 3 * len(targets)


def test_without_new_series_a_lower_value_is_only_marked(tmp_path):
    drive(tmp_path, L=27, target={27: 200})
    assert [row["targetReached"] for row in rows(tmp_path)] == [2, 2, 2]


def test_a_misjudged_batch_gives_back_the_runs_behind_a_long_one(tmp_path, monkeypatch):
    monkeypatch.setattr(batch, "OVERDUE_S", 0.0)
    handed_out = drive(tmp_path, seeds=8, t_lmt="10ms")
    assert len(handed_out) > 16 and len(rows(tmp_path)) == 16
