"""What a release promises to every later one. Add to these lists and fixtures; never take away."""

import inspect
import json
import shutil
from pathlib import Path

import pytest

import labsgrid
from labsgrid.campaign.folder import FORMAT
from labsgrid.campaign.profile import BATCH_KEYS, LOCAL_KEYS
from labsgrid.campaign.record import SCHEMA
from labsgrid.campaign.specfile import KEYS
from labsgrid.cli.main import cli
from tests.running import assert_as_if_unbroken, rows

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
        "columns": [f"{field.name}: {field.type}" for field in SCHEMA],
        "solvers": [family.name for family in labsgrid.list_solvers()],
    }


def test_no_public_name_has_gone():
    present = public_surface()
    for part, names in json.loads((DATA / "public_surface.json").read_text()).items():
        assert set(names) <= set(present[part]), part


@pytest.mark.parametrize("version", range(1, FORMAT + 1))
def test_a_folder_of_each_format_opens_whole_and_carries_on(tmp_path, version):
    """The fixture has records, final states, a delivery in the inbox and a paused run."""
    folder = shutil.copytree(DATA / f"format-{version}", tmp_path / "results")
    before = labsgrid.read_records(folder)
    status = labsgrid.status(folder)
    assert labsgrid.verify(folder).problems == ()
    assert status.done == len(before) > len(rows(folder)) and status.runs

    assert labsgrid.resume(folder, workers=1).state == "finished"
    records = rows(folder)
    assert len(records) == status.total
    assert set(before.coordBest) <= {row["coordBest"] for row in records}
    assert sum(row["attempts"] > 1 for row in records) > len(status.runs)
    assert_as_if_unbroken(records)


if __name__ == "__main__":
    print(
        "{\n" + ",\n".join(f" {json.dumps(k)}: {json.dumps(v)}" for k, v in public_surface().items()) + "\n}"
    )
