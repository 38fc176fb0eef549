"""Real drivers and Dask workers on loopback, with real signals."""

import contextlib
import ipaddress
import random
import resource
import shutil
import signal
import subprocess
import sys
import threading
import time
import warnings
from dataclasses import replace
from pathlib import Path

import psutil
import pytest
from distributed import Client, Security

import labsgrid
from labsgrid.cluster.address import new_key, read_address, security_for
from labsgrid.common.errors import LabsgridWarning
from labsgrid.problem.known import KnownTable
from labsgrid.report.contents import Contents
from labsgrid.report.tables import tables
from labsgrid.store.facts import read_facts
from labsgrid.store.folder import Folder
from tests.commands import (
    assert_as_if_unbroken,
    cli,
    cli_json,
    is_gone,
    rows,
    start,
    wait_for,
    wait_for_search,
    write_yaml,
)

ENDLESS = {"solver": "lssOrel", "L": 127, "seeds": 3, "t_lmt": "1h", "target": "none"}


@pytest.fixture(scope="module", autouse=True)
def compiled():
    labsgrid.solve(127, probe_lmt=1)


@contextlib.contextmanager
def endless_campaign(tmp_path):
    spec = write_yaml(tmp_path / "s.yaml", **ENDLESS)
    driver = start("run", spec, "--out", tmp_path / "r", "--workers", 2)
    try:
        wait_for_search(tmp_path / "r", runs=2)
        yield driver, driver.children(recursive=True)
    finally:
        if driver.poll() is None:
            driver.kill()


def test_the_smoke_campaign_ends_with_hits_and_censored_runs(tmp_path):
    result = cli("run", Path("configs/smoke.yaml").absolute(), cwd=tmp_path)
    records = rows(tmp_path / "results/smoke")
    assert len(records) == 50 and {row["isCensored"] for row in records} == {True, False}
    assert "censored" in result.stdout and "results/smoke/records" in result.stdout
    assert "/50 done" in result.stderr and "\x1b" not in result.stderr
    assert labsgrid.verify(tmp_path / "results/smoke").problems == ()
    (table,) = [one for one in tables(Contents(tmp_path / "results/smoke")) if one.name == "allocation"]
    (hours,) = table.records
    assert hours["core_hours_held"] > hours["core_hours_used"]
    assert hours["core_hours_used"] == pytest.approx(sum(row["wallclock"] for row in records) / 3600)


def test_a_live_campaign_is_closed_to_others_and_saves_all_on_ctrl_c(tmp_path):
    folder = Folder(tmp_path / "r")
    with endless_campaign(tmp_path) as (driver, workers):
        status = cli_json("status", folder.root)
        assert [status[key] for key in ("total", "done", "running", "pending", "failed")] == [3, 0, 2, 1, 0]
        assert all(0 < run["share_of_limit"] < 1 and run["loadFactor"] > 0.9 for run in status["runs"])
        refused = cli("run", tmp_path / "s.yaml", "--out", folder.root, exit_code=1)
        assert f"process {driver.pid}" in refused.stderr

        sockets = [one for process in (driver, *workers) for one in process.net_connections()]
        assert sockets and all(ipaddress.ip_address(one.laddr.ip).is_loopback for one in sockets)
        assert all(path.stat().st_mode & 0o077 == 0 for path in (folder.keys, *folder.keys.iterdir()))
        assert_only_the_keys_open(folder)

        for process in (driver, *workers):  # as a terminal does
            process.send_signal(signal.SIGINT)
        stderr = driver.communicate(timeout=30)[1]
    assert driver.returncode == 130 and "labsgrid resume" in stderr and "Traceback" not in stderr
    assert all(map(is_gone, workers))
    after = labsgrid.status(folder.root)
    assert (after.state, after.done, len(after.runs)) == ("stopped", 0, 2)
    assert after.core_hours_held > after.core_hours_used >= status["core_hours_used"]


def assert_only_the_keys_open(folder):
    driver = read_address(folder)
    (address,) = driver.listeners
    with Client(address, security=security_for(driver.key), set_as_default=False) as client:
        assert sum(client.nthreads().values()) == 2
    # This intruder trusts the driver, so that it is the driver who must refuse.
    other = new_key()
    trusting = Security(tls_ca_file=driver.key, tls_client_cert=other, tls_client_key=other)
    for target, security in ((address.replace("tls", "tcp"), None), (address, trusting)):
        with pytest.raises(OSError):
            Client(target, security=security, timeout=0.5, set_as_default=False)


def test_cancel_from_another_shell(tmp_path):
    with endless_campaign(tmp_path) as (driver, workers):
        status = cli_json("cancel", tmp_path / "r")
        driver.communicate(timeout=30)
    assert (status["state"], status["running"], len(status["runs"])) == ("cancelled", 0, 2)
    assert driver.returncode == 130 and all(map(is_gone, workers))


def test_workers_save_and_leave_when_their_driver_is_killed(tmp_path):
    with endless_campaign(tmp_path) as (driver, workers):
        driver.kill()
        wait_for(lambda: all(map(is_gone, workers)), 30)
    assert len(labsgrid.status(tmp_path / "r").runs) == 2


@pytest.mark.parametrize("kills", [3, pytest.param(9, marks=pytest.mark.soak)])
def test_kills_at_random_instants_change_no_result(tmp_path, kills):
    chance, out = random.Random(kills), tmp_path / "r"
    keys = {
        "solvers": ["lssOrel", "lssOrel_1"],
        "L": [21, 57, 127],
        "probe_lmt": 5e8,
        "checkpoint_every": "50ms",
    }
    seeds = 0
    command = ("run", tmp_path / "s.yaml", "--out", out, "--workers", 2)
    for kill in range(kills):
        seeds += 1  # so that work remains however fast the machine is
        write_yaml(tmp_path / "s.yaml", **keys, seeds=seeds)
        driver = start(*command)
        if kill % 4 != 3:  # else it may strike while the driver starts
            wait_for(lambda: driver.poll() is not None or any(out.glob(f"checkpoints/*-s{seeds}-*")))  # noqa: B023
        time.sleep(chance.uniform(0, 0.2 if kill % 4 != 3 else 2))
        with contextlib.suppress(psutil.NoSuchProcess):
            workers = driver.children(recursive=True)
            for victim in [[driver], chance.sample(workers, bool(workers)), [driver, *workers]][kill % 3]:
                victim.kill()
        driver.communicate()
        assert driver.returncode in ((0,) if kill % 3 == 1 else (0, -9))
    cli(*command)
    records = rows(out)
    assert len(records) == len({(row["solver"], row["L"], row["seed"]) for row in records}) == 6 * seeds
    assert all(row["cntProbe"] >= 5e8 for row in records if row["isCensored"])
    assert any(row["attempts"] > 1 for row in records)
    assert_as_if_unbroken(records)


def test_a_task_that_raises_fails_alone_and_makes_no_record(tmp_path):
    spec = write_yaml(
        tmp_path / "s.yaml", solver="tests.faulty_solvers:Raising", L=[5, 7, 9], seeds=4, probe_lmt=5000
    )
    result = cli("run", spec, "--out", tmp_path / "r", "--workers", 1, exit_code=1)
    assert "L=7 seed=1: ZeroDivisionError: a fault at L=7" in result.stderr
    assert sorted({row["L"] for row in rows(tmp_path / "r")}) == [5, 9]
    status = labsgrid.status(tmp_path / "r")
    assert (status.state, status.done, status.failed, status.pending) == ("failed", 8, 4, 0)
    assert "failed 3 times" in Path(status.failures[0].log).read_text()


@pytest.mark.parametrize(
    ("how", "said"),
    [
        ("abort", "died of signal 6"),
        ("_exit", "exited with code 0"),
        ("exit", "SystemExit"),
        ("kill", "'memory'"),
    ],
)
def test_a_run_that_ends_its_process_fails_alone_and_its_neighbour_goes_on(tmp_path, how, said):
    solver = {"name": "tests.faulty_solvers:Ending", "how": how}
    spec = write_yaml(tmp_path / "s.yaml", solver=solver, L=[9, 7], seeds=1, t_lmt="2s", target="none")
    assert said in cli("run", spec, "--out", tmp_path / "r", "--workers", 2, exit_code=1).stderr
    assert [(row["L"], row["attempts"]) for row in rows(tmp_path / "r")] == [(9, 1)]
    failed = [fact for fact in read_facts(Folder(tmp_path / "r")) if fact.error]
    assert [(fact.run.length, fact.job) for fact in failed] == [(7, "local")] * 3


@pytest.mark.slow
def test_a_write_that_keeps_failing_stops_with_a_message_and_damages_nothing(tmp_path):
    spec = write_yaml(tmp_path / "s.yaml", solver="lssOrel", L=21, seeds=1500, t_lmt="1m")
    command = ("run", spec, "--out", tmp_path / "r", "--workers", 1)
    full = cli(
        *command, exit_code=1, preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_FSIZE, (60_000,) * 2)
    )
    assert "cannot write" in full.stderr and "File too large" in full.stderr
    assert labsgrid.verify(tmp_path / "r").problems == ()
    cli(*command)
    assert [row["seed"] for row in rows(tmp_path / "r")] == list(range(1, 1501))
    assert sum(path.is_file() for path in (tmp_path / "r").rglob("*")) < 15


def test_a_script_with_no_main_guard_runs_and_aims_only_at_loopback(tmp_path):
    (tmp_path / "script.py").write_text(
        "import sys, labsgrid\n"
        "def refuse(event, args):\n"
        "    if event == 'socket.connect' and args[1][0] != '127.0.0.1':\n"
        "        sys.exit(f'aimed at {args[1]}')\n"
        "sys.addaudithook(refuse)\n"
        "print(labsgrid.run({'solver': 'lssOrel', 'L': 21, 'seeds': 5, 't_lmt': 9}, workers=1).hits)\n"
    )
    result = subprocess.run([sys.executable, "script.py"], cwd=tmp_path, capture_output=True, text=True)
    assert (result.stdout, result.stderr) == ("5\n", "")


def test_a_users_own_client_is_used_and_left_running(tmp_path):
    options = {
        "host": "127.0.0.1",
        "dashboard_address": "127.0.0.1:0",
        "worker_dashboard_address": "127.0.0.1:0",
    }
    with Client(n_workers=1, threads_per_worker=2, set_as_default=False, **options) as client:
        status = labsgrid.run(
            {"solver": "lssOrel", "L": 41, "seeds": 9, "t_lmt": 60}, out=tmp_path / "a", client=client
        )
        assert (status.state, status.hits) == ("finished", 9)

        canceller = threading.Thread(
            target=lambda: (wait_for_search(tmp_path / "b", 2), labsgrid.cancel(tmp_path / "b"))
        )
        canceller.start()
        status = labsgrid.run(ENDLESS, out=tmp_path / "b", client=client)
        canceller.join()
        assert (status.state, len(status.runs)) == ("cancelled", 2)
        assert client.submit(sum, [1, 2]).result(timeout=30) == 3


def test_purged_files_are_written_anew_and_the_users_dask_settings_stay_out(tmp_path, monkeypatch):
    monkeypatch.setenv("DASK_DISTRIBUTED__WORKER__PRELOAD", "['no_such_module']")
    monkeypatch.setenv("DASK_DISTRIBUTED__SCHEDULER__BLOCKED_HANDLERS", "['register-worker']")
    out = tmp_path / "r"
    with endless_campaign(tmp_path) as (driver, workers):
        for name in ("keys", "logs", "checkpoints", "inbox"):
            shutil.rmtree(out / name)
        for name in ("campaign.json", "launch.json"):
            (out / name).unlink()
        workers[0].kill()  # so that a new one must find the driver
        wait_for(lambda: "connected" in "".join(path.read_text() for path in out.glob("logs/worker*")))
        wait_for_search(out, 2)
        assert (out / "launch.json").exists() and (out / "keys").stat().st_mode & 0o077 == 0
        assert len(labsgrid.cancel(out).runs) >= 1
        driver.communicate(timeout=30)
    assert driver.returncode == 130


@pytest.mark.slow
def test_a_find_is_pointed_out_only_below_the_best_known_value(tmp_path, monkeypatch):
    spec = {"solver": "lssOrel", "L": 21, "seeds": 1, "t_lmt": "1m", "target": 26}
    with warnings.catch_warnings():
        warnings.simplefilter("error", LabsgridWarning)
        labsgrid.run(spec, out=tmp_path, workers=1)
    best = KnownTable.best
    monkeypatch.setattr(KnownTable, "best", lambda *given: replace(best(*given), energy=30))
    with pytest.warns(LabsgridWarning, match=r"better than the best known .*E=26 at L=21, against 30"):
        labsgrid.run(spec | {"seeds": 2}, out=tmp_path, workers=1)
