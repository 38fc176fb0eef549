import pytest

from labsgrid import LabsgridWarning, load_spec
from labsgrid.cluster.driver.backlog import Backlog
from labsgrid.cluster.driver.judging import Judging
from labsgrid.cluster.worker.batches import HeldBatches
from labsgrid.running.batch import BatchWork
from labsgrid.spec.task import Run
from labsgrid.store.folder import Folder
from labsgrid.store.store import Store
from tests.store.driving import after_calls


@pytest.fixture
def backlog_of(tmp_path):
    stores = []

    def make(**keys):
        spec = load_spec({"solver": "tests.faulty_solvers:Plodding", "L": 9, "target": "none"} | keys)
        stores.append(Store(Folder(tmp_path), spec))
        stores[0].load()
        return Backlog(stores[0], spec)

    yield make
    stores[0].lock.release()


def runs_of(batch):
    return [item.run for item in batch.assignments]


def perform(batch):
    batches = HeldBatches(1, "job")
    held = batches.start(batch)
    with batches.changed:
        batches.changed.wait_for(lambda: held.is_done)


def give_back(backlog, batch):
    backlog._store.collect()
    backlog.take_back(runs_of(batch))


def test_quick_runs_travel_in_batches(backlog_of):
    assert len(backlog_of(seeds=5000, t_lmt="1ms").take_batch(slots=2).assignments) > 500


def test_long_runs_travel_alone(backlog_of):
    assert len(backlog_of(seeds=5000, t_lmt="4d").take_batch(slots=2).assignments) == 1


def test_a_batch_that_comes_back_unfinished_is_halved(backlog_of):
    backlog, sizes = backlog_of(seeds=64, t_lmt="1ms"), []
    for _ in range(6):
        sizes.append(len((batch := backlog.take_batch(slots=1)).assignments))
        give_back(backlog, batch)
    assert sizes == [32, 16, 8, 4, 2, 1]


def test_runs_that_a_worker_may_not_start_keep_their_turn(backlog_of):
    backlog = backlog_of(seeds=3, t_lmt="4d")
    batches = backlog.take_batch(1, lambda run: run.seed > 1), backlog.take_batch(1), backlog.take_batch(1)
    assert [runs_of(batch)[0].seed for batch in batches] == [2, 1, 3]


def test_a_run_that_a_worker_already_holds_is_not_handed_out_or_held_twice(backlog_of):
    backlog = backlog_of(seeds=2, t_lmt="4d")
    first, stranger = (Run("tests.faulty_solvers:Plodding", 9, seed, None) for seed in (1, 7))
    assert (backlog.hold([first, stranger]), backlog.hold([first])) == ([first], [])
    assert [run.seed for run in runs_of(backlog.take_batch(slots=2))] == [2]
    assert backlog.take_batch(slots=2) is None
    backlog.take_back([first])
    assert runs_of(backlog.take_batch(slots=2)) == [first]


def test_a_new_driver_counts_on_from_the_tries_of_the_last(backlog_of, tmp_path):
    first = backlog_of(solver="tests.faulty_solvers:Raising", L=7, seeds=1, probe_lmt=1)
    store, tries = first._store, 0
    while True:
        backlog = Backlog(store, store.ledger.spec)
        Judging(store, store.ledger.spec, backlog).update()
        if not (batch := backlog.take_batch(slots=1)):
            break
        perform(batch)
        tries += 1
    assert (tries, backlog.open_runs) == (3, 0)
    assert "ZeroDivisionError: a fault at L=7\nTraceback" in (tmp_path / "logs/failed-runs.log").read_text()


def test_a_checkpoint_that_is_damaged_under_way_does_not_fail_its_run(backlog_of, tmp_path):
    backlog = backlog_of(seeds=1, probe_lmt=1e5)
    judging = Judging(backlog._store, backlog._spec, backlog)
    BatchWork(batch := backlog.take_batch(slots=1), after_calls(3)).perform()
    (checkpoint,) = (tmp_path / "checkpoints").iterdir()
    checkpoint.write_bytes(b"x")
    with pytest.warns(LabsgridWarning, match="Moved to"):
        while batch:
            perform(batch)
            judging.update()
            give_back(backlog, batch)
            batch = backlog.take_batch(slots=1)
    assert backlog._ledger.done == 1
