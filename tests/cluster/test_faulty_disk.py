"""Every file operation of a small campaign fails in its turn, as SQLite tests its I/O errors."""

import json
import subprocess
import sys

import pytest

import labsgrid
from tests.cluster.campaigns import half_by_hand
from tests.cluster.faulty_disk import CAMPAIGN
from tests.commands import course, rows
from tests.store.driving import drive

SHARES = 8


def campaigns(place, *arguments):
    subprocess.run(
        [sys.executable, "-m", "tests.cluster.faulty_disk", place, *map(str, arguments)], check=True
    )
    return {path.parent: json.loads(path.read_text()) for path in place.glob("*/account.json")}


@pytest.fixture
def calm(tmp_path, monkeypatch):
    monkeypatch.setattr("labsgrid.cluster.status.query.scheduler_with_jobs", lambda *_: None)
    drive(tmp_path / "calm", **CAMPAIGN)
    return [course(row) for row in rows(tmp_path / "calm")]


@pytest.mark.timeout(1200)
@pytest.mark.parametrize(
    ("share", "how"),
    half_by_hand(range(1, 5), ["once", "a while"], pytest.mark.slow)
    + half_by_hand(range(5, SHARES + 1), ["once", "a while"], pytest.mark.soak),
)
def test_the_nth_file_operation_fails(tmp_path, calm, how, share):
    accounts = campaigns(tmp_path, how, share, SHARES)
    assert len(accounts) > 100 / SHARES
    for place, account in accounts.items():
        told = f"operation {place.name}: {account}\n{(place / 'log').read_text()}"
        assert [course(row) for row in rows(place / "results")] == calm, told
        assert (place / "cancelled jobs").exists() and account["exit codes"][-1] == 0, told
        assert (place / "told").read_text().count("finished\n") == 1, told
        assert labsgrid.verify(place / "results").problems == (), told


@pytest.mark.slow
def test_a_disk_that_stays_full_is_told_to_the_user_and_leaves_all_resumable(tmp_path, calm):
    (place,) = campaigns(tmp_path, "full")
    told, status = (place / "told").read_text().splitlines(), labsgrid.status(place / "results")
    assert (told[0], told[-2]) == ("trouble", "failed") and "No space left" in told[-1]
    assert status.state == "failed" and "No space left" in status.error and not status.failures
    assert (place / "cancelled jobs").exists()
    drive(place / "results", **CAMPAIGN)
    assert [course(row) for row in rows(place / "results")] == calm


@pytest.mark.slow
def test_a_worker_that_cannot_read_checkpoints_retires_alone_and_fails_no_run(tmp_path, calm):
    ((place, account),) = campaigns(tmp_path, "sick").items()
    assert account["exit codes"] == [0, 75]
    assert [course(row) for row in rows(place / "results")] == calm


@pytest.mark.slow
def test_a_driver_whose_node_loses_the_file_system_is_relieved(tmp_path, calm):
    ((place, account),) = campaigns(tmp_path, "lost").items()
    assert account["exit codes"][0] == 0 and "job 50 drives" in (place / "log").read_text()
    assert [course(row) for row in rows(place / "results")] == calm
