"""Small campaigns on whatever real PBS is on the PATH: `pytest -m pbs`.

LABSGRID_TEST_PBS holds a profile's keys as YAML, like '{queue: route, account: mine}'. Give pytest a
--basetemp that the nodes share. With no PBS, these tests fail; they never skip.
"""

import os
import re
import subprocess

import pytest
import yaml

import labsgrid
from tests.cluster.campaigns import PACED, shell
from tests.commands import assert_as_if_unbroken, cli, cli_json, rows, wait_for, wait_for_search

pytestmark = [pytest.mark.pbs, pytest.mark.timeout(3600)]


@pytest.fixture
def pbs_campaign(campaign):
    version = subprocess.run(["qstat", "--version"], capture_output=True, text=True)
    dialect = re.search("pbs_version|Version", version.stdout + version.stderr)
    assert dialect, "this qstat is no real PBS"
    site = {"kind": "pbs", "dialect": "pro" if dialect[0] == "pbs_version" else "torque", "interface": None}
    site |= yaml.safe_load(os.environ.get("LABSGRID_TEST_PBS", "{}"))
    return lambda keys, **profile: campaign(keys, **site | profile)


def wait_for_end(one):
    def ended():
        status = labsgrid.status(one.out)
        return status if status.state not in ("queued", "running", "unknown") and not status.jobs else None

    return wait_for(ended, 3000, every_s=2)


def test_the_trial(pbs_campaign):
    one = pbs_campaign({})
    labsgrid.init(one.place)
    cli("submit", one.place / "configs/trial.yaml", *one.arguments[1:])
    status = wait_for_end(one)
    assert (status.state, status.done, status.hits) == ("finished", 4, 2)


def test_runs_outlast_walltimes_and_kills(pbs_campaign):
    one = pbs_campaign(PACED | {"seeds": 2, "t_lmt": "130s"}, walltime="1m")
    cli("submit", *one.arguments, env=one.env)
    wait_for_search(one.out, runs=2)
    shell("qsig", "-s", "SIGKILL", one.driver_job())
    wait_for(
        lambda: (status := labsgrid.status(one.out)).core_hours_used * 3600 > 60 and status.running, 3000
    )
    shell("qdel", wait_for_search(one.out).runs[-1].worker or one.driver_job())
    status = wait_for_end(one)
    records = rows(one.out)
    assert status.state == "finished" and all(row["attempts"] > 2 for row in records)
    assert all(130 <= row["wallclock"] < 131 for row in records) and len(records) == 2
    assert_as_if_unbroken(records)


def test_a_campaign_in_rounds_settles_and_ends_on_its_budget(pbs_campaign):
    one = pbs_campaign(PACED | {"L": [5, 127], "seeds": 4, "budget": "60s", "stop": {"settled": 3}})
    cli("submit", *one.arguments, env=one.env)
    status = wait_for_end(one)
    assert [best.state for best in status.best] == ["settled", "out of budget"]
    assert status.budget_hours_used == pytest.approx(status.budget_hours, rel=0.05)


def test_cancel_saves_and_resume_carries_on(pbs_campaign):
    one = pbs_campaign(PACED | {"seeds": 2, "probe_lmt": 1e8, "checkpoint_every": "1h"})
    cli("submit", *one.arguments, env=one.env)
    wait_for_search(one.out, runs=2)
    cancelled = cli_json("cancel", one.out)
    assert (cancelled["state"], len(cancelled["runs"]), cancelled["jobs"]) == ("cancelled", 2, [])
    cli("resume", one.out)
    assert wait_for_end(one).state == "finished"
    assert [row["attempts"] for row in rows(one.out)] == [2, 2]


def test_a_job_that_fits_no_node_is_refused_or_called_by_its_name(pbs_campaign):
    one = pbs_campaign(PACED | {"seeds": 1, "t_lmt": "1m"}, cores=4096)
    try:
        labsgrid.submit(one.spec, cluster=one.profile, out=one.out)
    except labsgrid.LabsgridError as error:
        assert re.search("qsub failed|dropped it", str(error))
    else:
        assert "can never start" in wait_for(lambda: labsgrid.status(one.out).error, 900, every_s=2)
