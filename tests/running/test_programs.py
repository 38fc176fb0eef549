import os
import shutil
import signal
import sys
from pathlib import Path

import psutil
import pyarrow.parquet as pq
import pytest

import labsgrid
from labsgrid import InputError, LabsgridError, LabsgridWarning, load_spec
from labsgrid.running.batch import Assignment, Batch, BatchWork
from labsgrid.running.printed import lines_to_read, read_printed
from labsgrid.spec.spec import check_limits_fit_job
from labsgrid.spec.task import Run
from labsgrid.store.folder import Folder
from labsgrid.store.store import Store
from tests.commands import cli, is_gone, rows, start, wait_for, wait_for_search, write_yaml
from tests.plain import plain_energy

BARKER, POOR = "0000011001010", "0000000101010"


@pytest.fixture
def home(tmp_path):
    """The spec's folder, which is not the working folder of any process."""
    (folder := tmp_path / "my campaign").mkdir()
    shutil.copy(Path(__file__).with_name("sample_program.py"), folder)
    return folder


def spec_file(home, mode, more="", solver=None, **keys):
    command = f"{sys.executable} -I -S sample_program.py {mode} {{L}} {{seed}} {more}"
    solvers = {"name": "mine", "space": "skew", "command": command} | (solver or {})
    return write_yaml(home / "s.yaml", **{"solvers": [solvers], "L": 13, "seeds": 1, "t_lmt": "5m"} | keys)


def perform(path, should_stop=lambda: False):
    """The open runs, in this thread. Returns the records and the failures."""
    spec, folder = load_spec(path), Folder(path.parent / "results")
    with Store(folder, spec) as store:
        store.load()
        failures = {}
        for run in list(store.ledger.open_runs(spec.series)):
            ladder = store.ledger.open_limits(run)
            assignment = Assignment(run, ladder, store.saved_state(run, ladder[0]))
            batch = Batch(os.urandom(4).hex(), folder.root, 300, (assignment,))
            failures |= BatchWork(batch, should_stop).perform()
            store.collect()
        store.commit()
    return sorted(rows_of(folder.root), key=lambda row: (row["seed"], row["t_lmt"] or 0)), "".join(
        failure.error for failure in failures.values()
    )


def rows_of(folder):
    return pq.read_table(folder / "records").to_pylist()


def noted_pids(home):
    return [int(pid) for pid in (home / "pids").read_text().split()] if (home / "pids").exists() else []


def assert_all_ended(home, count):
    assert len(noted_pids(home)) == count and not any(map(psutil.pid_exists, noted_pids(home)))


def test_the_cpu_time_of_waited_and_detached_children_counts(home):
    (record,), _ = perform(spec_file(home, "family"))
    assert record["runtime"] == pytest.approx(0.6 + float((home / "own_cpu_s").read_text()), rel=0.05)
    assert (record["valueBest"], record["isCensored"], record["cntProbe"]) == (6, False, None)
    assert_all_ended(home, 3)
    assert labsgrid.verify(home / "results").problems == ()


def test_a_hit_ends_the_program_and_its_children(home):
    (record,), _ = perform(spec_file(home, "stubborn-hit"))
    assert (record["coordBest"], record["cntProbe"], record["targetReached"]) == (BARKER, 1, 1)
    assert_all_ended(home, 3)


def test_the_limit_ends_them_too(home):
    (record,), _ = perform(spec_file(home, "stubborn", t_lmt="3s"))
    assert (record["valueBest"], record["isCensored"], record["wallclock"]) == (plain_energy(POOR), True, 3)
    assert_all_ended(home, 3)


def test_one_process_passes_several_limits_and_a_stale_count_is_not_kept(home):
    (early, late), _ = perform(spec_file(home, "steps", t_lmt=["0.3s", "5m"], clock="cpu"))
    assert (early["runtime"], early["valueBest"], early["cntProbe"]) == (0.3, plain_energy(POOR), None)
    assert [(step["value"], step["cntProbe"]) for step in late["improvements"]] == [
        (plain_energy(POOR), 10),
        (6, 2500),
    ]
    assert late["cntProbe"] == 2500 and 0.4 <= late["runtime"] < 0.45
    assert_all_ended(home, 1)


def test_a_probe_limit_counts_only_what_came_within_it(home):
    (record,), _ = perform(spec_file(home, "steps", probe_lmt=1000))
    assert (record["cntProbe"], record["isCensored"]) == (1000, True)


def test_a_lost_attempt_leaves_no_trace_in_the_record(home):
    path = spec_file(home, "random", solver={"space": "full"}, L=40, probe_lmt=3000, target="none")
    (whole,), _ = perform(path)
    shutil.rmtree(home / "results")
    calls = iter(range(10**6))
    longer = spec_file(home, "random", solver={"space": "full"}, L=40, probe_lmt=10**9, target="none")
    assert perform(longer, lambda: next(calls) > 25) == ([], "")
    with pytest.warns(LabsgridWarning, match="1 count as censored"):
        assert labsgrid.read_records(home / "results").inFlight.tolist() == [True]
    (again,), _ = perform(
        spec_file(home, "random", solver={"space": "full"}, L=40, probe_lmt=3000, target="none")
    )
    assert [again[key] for key in ("coordBest", "cntProbe", "attempts")] == [whole["coordBest"], 3000, 1]


def test_endless_lines_and_floods_are_passed_over(home):
    (record,), _ = perform(spec_file(home, "flood"))
    assert [step["cntProbe"] for step in record["improvements"]] == [None, 77]


@pytest.mark.parametrize(
    ("mode", "more", "message"),
    [
        ("crash", "", "mine exited with code 3: out of cheese"),
        ("segfault", "", "mine died of signal 11"),
        ("echo", "'$HOME;ls'", "no sequence of L=13 in time. Its last line was '$HOME;ls'"),
        ("echo", "0000000000011", "not skew-symmetric"),
    ],
)
def test_a_failure_makes_no_record(home, mode, more, message):
    records, failure = perform(spec_file(home, mode, more))
    assert records == [] and message in failure and "early" not in failure


def test_a_program_that_gives_up_is_censored_and_can_be_given_a_start(home):
    (home / "starts.txt").write_text(POOR)
    (record,), _ = perform(spec_file(home, "echo", "{init}", init="starts.txt"))
    assert (record["solver"], record["coordInit"], record["coordBest"]) == ("mine[from=starts]", POOR, POOR)
    assert record["isCensored"] and record["wallclock"] < 300


def test_a_program_does_not_get_our_pythons_library(home, monkeypatch):
    monkeypatch.setenv("PYTHONPATH", os.pathsep.join([str(Path(os.__file__).parent), "/theirs"]))
    _, failure = perform(spec_file(home, "", solver={"command": "sh -c 'echo $PYTHONPATH' {seed}"}))
    assert "Its last line was '/theirs'" in failure


def test_a_changed_program_is_noticed(home):
    path = spec_file(home, "echo", BARKER)
    (program,) = load_spec(path).programs
    perform(path)
    with pytest.raises(InputError, match="not the one that made its runs"):
        perform(spec_file(home, "echo", POOR, seeds=2))
    with (home / "sample_program.py").open("a") as script:
        script.write("# faster\n")
    with pytest.raises(InputError, match="not the one that made its runs"):
        perform(spec_file(home, "echo", BARKER, seeds=2))
    assert Folder(home / "results").read_spec().seeds == (1,)
    with pytest.raises(LabsgridError, match="has changed since the campaign began"):
        program.check_unchanged()


@pytest.mark.parametrize(
    ("line", "keys", "expected"),
    [
        *[(text, {}, None) for text in ("", "13", "101", "seed 1", "best E=6", "00000110010", "1.5 2")],
        *[
            (text, {}, (6, None))
            for text in (BARKER, "0000011", "5221111", "5 2 2 1 1 1 1", "5,2", "0x03", "00ca")
        ],
        *[
            (text, {}, (6, 120))
            for text in (f"{BARKER}\t120", "5 2 2 1 1 1 1 120", f"{BARKER},1.2e+02", "0650 120")
        ],
        (f"\x1b[32m{BARKER}\x1b[0m 120", {}, (6, 120)),
        ("[-1, -1, -1, -1, -1, 1, 1, -1, -1, 1, -1, 1, -1] 120", {}, (6, 120)),
        ("3", {"notation": "hex_half"}, (6, None)),
        (f"1,200 tries: {BARKER}", {"pattern": r"(?P<probes>\S+) tries: (?P<sequence>\S+)"}, (6, 1200)),
        (f"best={BARKER} n=9", {"pattern": r"best=(\S+) n=(\d+)"}, (6, 9)),
        (f"E=2 {BARKER}", {"pattern": "[01]{13}"}, (6, None)),
        (BARKER, {"pattern": r"best=(\S+)"}, None),
    ],
)
def test_printed_lines(home, line, keys, expected):
    printed = read_printed(line, load_spec(spec_file(home, "echo", solver=keys)).programs[0], 13)
    assert not printed or any(lines_to_read(line, load_spec(home / "s.yaml").programs[0], 13))
    assert (printed and (printed.energy, printed.number)) == expected


def test_a_sweep_and_the_values_that_a_command_gets(home):
    spec = load_spec(
        spec_file(home, "echo", "-w={w} {target} {t_lmt} {{x}}", solver={"w": [1, "a b"]}, t_lmt="100s")
    )
    assert [series.solver for series in spec.series] == ["mine[w=1]", "mine[w=a b]"]
    arguments = spec.programs[1].arguments(Run("mine", 13, 7, None), spec.ladder[-1], None)
    assert arguments[5:] == ["13", "7", "-w=a b", "0", "100", "{x}"]


@pytest.mark.parametrize(
    ("solver", "message"),
    [
        ({"command": "./gone {seed}"}, "there is no program .*gone"),
        ({"command": "sh gone.sh {seed}"}, "there is no program .*gone.sh"),
        ({"command": "sample_program.py {seed}"}, "write ./ first"),
        ({"command": "./sample_program.py {seed}"}, "chmod"),
        ({"command": "echo {seed} > log"}, "no shell"),
        ({"command": "echo {seed} | tee"}, "no shell"),
        ({"command": "A=1 echo {seed}"}, "no shell"),
        ({"command": "echo {sead}"}, "Did you mean 'seed'"),
        ({"command": "echo '{seed}"}, "no closing quotation"),
        ({"command": "echo {seed} {init}"}, "the key init"),
        ({"patern": "x"}, "has no {patern}"),
        ({"pattern": "("}, "not a regular expression"),
        ({"pattern": "(?P<seq>.*)"}, "name the pattern's groups"),
        ({"name": "lssOrel"}, "no name of a built-in"),
        ({"space": "odd"}, "Choose from: skew, full"),
    ],
)
def test_a_wrong_program_is_refused_with_its_line(home, solver, message):
    with pytest.raises(InputError, match=rf"s.yaml:\d+: solvers: .*{message}"):
        load_spec(spec_file(home, "echo", solver=solver))


def test_a_limit_that_no_job_could_hold_is_refused(home):
    check_limits_fit_job(load_spec(spec_file(home, "echo", t_lmt="3510s")), 3600)
    for keys in (
        {"t_lmt": ["1s", "3511s"]},
        {"t_lmt": "none"},
        {"t_lmt": "30m", "clock": "cpu", "load_factor": 2},
    ):
        with pytest.raises(InputError, match="must fit in one job"):
            check_limits_fit_job(load_spec(spec_file(home, "echo", **keys)), 3600)
    with pytest.raises(InputError, match="at most 3510s, or a longer walltime"):
        labsgrid.plan(spec_file(home, "echo", t_lmt="4d", cluster={"kind": "slurm", "walltime": "1h"}))
    check_limits_fit_job(load_spec({"solvers": "lssOrel", "L": 41, "seeds": 1, "t_lmt": "4d"}), 3600)


@pytest.mark.slow
def test_nothing_outlives_a_killed_worker_or_keeper_or_a_cancel(home, tmp_path):
    driver = start(
        "run", spec_file(home, "stubborn"), "--out", home / "results", "--workers", 1, cwd=tmp_path
    )

    def attempt(number):
        wait_for(lambda: len(noted_pids(home)) == 3 * number)
        return [psutil.Process(pid) for pid in noted_pids(home)[-3:]]

    try:
        family = attempt(1)
        family[0].parent().parent().send_signal(signal.SIGKILL)
        wait_for(lambda: all(map(is_gone, family)))
        family = attempt(2)
        family[0].parent().send_signal(signal.SIGKILL)
        wait_for(lambda: all(map(is_gone, family[:2])))
        family[2].kill()  # it left the session, and only the keeper could have known of it
        family = attempt(3)
        cli("cancel", home / "results")
        driver.communicate()
        assert all(map(is_gone, family)) and rows(home / "results") == []
    finally:
        if driver.poll() is None:
            driver.kill()


@pytest.mark.slow
def test_a_first_hit_recalls_the_run_beside_it(home):
    path = spec_file(home, "race", seeds=50, stop="first_hit")
    driver = start("run", path, "--out", home / "results", "--workers", 2)
    try:
        wait_for_search(home / "results", runs=2)
        (home / "go").touch()
        driver.communicate(timeout=180)
    finally:
        if driver.poll() is None:
            driver.kill()
    assert driver.returncode == 0 and labsgrid.status(home / "results").state == "finished"
    cut, hit, *_ = rows(home / "results")
    assert (cut["seed"], cut["clock"], cut["isCensored"], hit["isCensored"]) == (1, "first_hit", True, False)
    assert len(noted_pids(home)) < 50 and not any(map(psutil.pid_exists, noted_pids(home)))
