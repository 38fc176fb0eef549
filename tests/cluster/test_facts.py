import pytest

from labsgrid.cluster.claims import Claim
from labsgrid.cluster.logs import MAX_OLD_LOGS, remove_old_logs
from labsgrid.cluster.status.held import core_hours_held
from labsgrid.common.liveness import this_process
from labsgrid.spec.task import Run
from labsgrid.store import facts as facts_module
from labsgrid.store.facts import MAX_ERROR_CHARACTERS, Fact, FactReader, read_facts, write_facts
from labsgrid.store.folder import Folder
from labsgrid.store.jsonfile import to_json


@pytest.fixture
def folder(tmp_path):
    return Folder(tmp_path)


def test_merging_keeps_each_fact_once_with_its_time_also_if_the_driver_dies_in_it(folder, monkeypatch):
    driver, watcher = FactReader(folder), FactReader(folder)
    for seed in range(5):
        write_facts(folder, [Fact("error", "n1", "7_1", Run("a", 9, seed, None), 'x\n"\udce9' * 2000)])
    before = driver.read_new()
    assert len(before) == 5 and all(fact.at_s and len(fact.error) <= MAX_ERROR_CHARACTERS for fact in before)
    with monkeypatch.context() as patch:
        patch.setattr(facts_module, "remove_file", lambda _: None)
        driver.merge(1)
    assert set(watcher.read_new()) == set(before) and len(read_facts(folder)) == 5
    assert driver.read_new() == []
    driver.merge(1)
    assert watcher.read_new() == [] and set(read_facts(folder)) == set(before)
    assert len(list(folder.facts.iterdir())) == 1


def test_a_damaged_line_is_passed_over(folder):
    folder.write(folder.facts / "a.jsonl", b'{"event": "left"}\n{"event": "le\n\xff\n{"event": "new kind"}\n')
    assert [fact.event for fact in read_facts(folder)] == ["left"]


def test_a_job_is_counted_once_for_as_long_as_it_was_last_seen(folder):
    facts = [
        Fact(event, job="1", began_s=5, lasted_s=s, cores=8) for event, s in (("error", 60), ("left", 3600))
    ]
    facts += [Fact("lost", job="1", began_s=9000, lasted_s=1800, cores=8)]  # it was requeued
    claim = folder.claims / "2-abc"
    folder.write(claim, b"")
    folder.write(
        claim, to_json(Claim(**this_process(), runs=(), began_s=claim.stat().st_mtime - 3600, cores=2))
    )
    assert core_hours_held(folder, facts, has_driver=False) is None
    assert core_hours_held(folder, [Fact("begun"), *facts], False) == pytest.approx(8 + 4 + 2, abs=0.05)


def test_only_the_newest_logs_and_those_of_live_jobs_are_kept(folder):
    jobs = [f"9_{task}" for task in range(1, MAX_OLD_LOGS + 12)]
    for name in ("dask", *(f"job-{job}" for job in jobs)):
        folder.write(folder.log_of(name), b"")
    remove_old_logs(folder, {"9_2"})
    assert {path.stem for path in folder.logs.iterdir()} == {
        "dask",
        *(f"job-{job}" for job in ["9_2", *jobs[11:]]),
    }
