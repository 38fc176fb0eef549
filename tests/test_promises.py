"""What a release promises to every later one. Add to these lists and fixtures; never take away."""

import inspect
import json
import os
import shutil
from pathlib import Path

import pytest
from click.testing import CliRunner

import labsgrid
from labsgrid.cli.main import cli
from labsgrid.spec.profile import BATCH_KEYS, LOCAL_KEYS
from labsgrid.spec.specfile import KEYS
from labsgrid.store.folder import FORMAT
from labsgrid.store.record import PROOF_SCHEMA
from tests.commands import assert_as_if_unbroken, outcome_of_part, rows, write_yaml

DATA = Path(__file__).parent / "data"


def public_surface():
    """`python -m tests.test_promises` prints it, for data/public_surface.json."""
    functions = {name: getattr(labsgrid, name) for name in labsgrid.__all__}
    commands = {name: cli.get_command(None, name) for name in cli.list_commands(None)}
    return {
        "python": labsgrid.__all__,
        **{
            f"{name}()": list(inspect.signature(function).parameters)
            for name, function in functions.items()
            if inspect.isfunction(function)
        },
        **{
            f"labsgrid {name}": [flag for one in command.params for flag in one.opts if flag[0] == "-"]
            for name, command in commands.items()
        },
        "spec": [*KEYS, *LOCAL_KEYS, *BATCH_KEYS],
        "columns": [f"{field.name}: {field.type}" for field in PROOF_SCHEMA],
        "solvers": [family.name for family in labsgrid.list_solvers()],
    }


def test_no_public_name_has_gone():
    present = public_surface()
    for part, names in json.loads((DATA / "public_surface.json").read_text()).items():
        assert set(names) <= set(present[part]), part


def from_python(command, first, **options):
    getattr(labsgrid, command)(first, **options)


def from_the_command_line(command, first, **options):
    flags = [f"--{name}={value}" for name, value in options.items()]
    result = CliRunner().invoke(cli, [command, str(first), *flags])
    assert result.exit_code == 0, result.output


both_ways = pytest.mark.parametrize("call", [from_python, from_the_command_line])


@both_ways
@pytest.mark.filterwarnings("ignore:.*(keeps the targets|jobs that the campaign may need)")
def test_a_campaign_outlasts_a_change_of_the_bundled_table(tmp_path, monkeypatch, call):
    folder = shutil.copytree(DATA / "earlier-table", tmp_path / "results")
    assert labsgrid.best_known(241).energy < 3328
    keys = {"solvers": "lssOrel_8", "L": 241, "seeds": 2, "probe_lmt": 2e5}
    call("run", write_yaml(tmp_path / "s.yaml", **keys), out=folder, workers=1)
    assert [(row["valueTarget"], row["attempts"]) for row in rows(folder)] == [(3328, 1), (3328, 2)] * 2

    listing = f'echo "7.server me workq $(cat {tmp_path}/name) -- 1 1 1gb 04:00 Q --"'
    stand_ins = {
        "qsub": f"sed -n 's/^#PBS -N //p' \"${{!#}}\" >{tmp_path}/name; echo 7",
        "qstat": f"[ ! -e {tmp_path}/name ] || {listing}",
    }
    for name, line in stand_ins.items():
        (tmp_path / name).write_text(f"#!/bin/bash\n{line}\n")
        (tmp_path / name).chmod(0o755)
    monkeypatch.setenv("PATH", f"{tmp_path}:{os.environ['PATH']}")
    call(
        "submit", write_yaml(tmp_path / "s.yaml", **keys | {"seeds": 3}, cluster={"kind": "pbs"}), out=folder
    )
    status = labsgrid.status(folder)
    assert (status.state, status.done, status.total) == ("queued", 2, 3)


@both_ways
@pytest.mark.parametrize("version", range(1, FORMAT + 1))
def test_a_folder_of_each_format_opens_whole_and_carries_on(tmp_path, version, call):
    """Each fixture was stopped after its spec was extended. It has a paused run and a full inbox."""
    folder = shutil.copytree(DATA / f"format-{version}", tmp_path / "results")
    before = rows(folder)
    status = labsgrid.status(folder)
    assert labsgrid.verify(folder).problems == ()
    assert 0 < status.done < status.total and status.runs and any((folder / "inbox").iterdir())

    call("resume", folder, workers=1)
    assert labsgrid.status(folder).state == "finished"
    records = rows(folder)
    assert all(row in records for row in before)
    if status.is_proof:
        calm = labsgrid.run({"solvers": "exact", "L": [61, 79]}, out=tmp_path / "calm", workers=1).folder
        assert list(map(outcome_of_part, records)) == list(map(outcome_of_part, rows(calm)))
        assert {find.L for find in labsgrid.best(folder) if find.proven} == {61, 79}
        assert max(row["attempts"] for row in records) == 2
        return
    assert len(records) == 2 * status.total
    continued = [row for row in records if row["cntProbe"] > max(old["cntProbe"] for old in before)]
    assert len(continued) > 5 and all(row["attempts"] > 1 for row in continued)
    assert_as_if_unbroken(records)


if __name__ == "__main__":
    print(
        "{\n" + ",\n".join(f" {json.dumps(k)}: {json.dumps(v)}" for k, v in public_surface().items()) + "\n}"
    )
