import json
import shutil
from pathlib import Path

import pandas as pd
import pytest
from click.testing import CliRunner

import labsgrid
from labsgrid.cli.main import cli
from labsgrid.problem.tables import best_known, read_rows
from labsgrid.store.folder import Folder
from labsgrid.store.record import outcome_columns
from labsgrid.store.scan import Scan
from labsgrid.store.store import add_records
from tests.own_finds import with_own_finds
from tests.plain import plain_energy

DATA = Path(__file__).parents[1] / "data"


def folder_of(path, *sequences, solver="mine"):
    run = {"solver": solver, "cntProbe": 10, "clock": "wall", "t_lmt": 1.0}
    add_records(
        path, [outcome_columns(bits, None) | run | {"seed": n} for n, bits in enumerate(sequences, 1)]
    )
    return path


def spoiled(length):
    bits = best_known(length).sequence
    return bits[:50] + "10"[int(bits[50])] + bits[51:]


def printed(*arguments, exit_code=0):
    result = CliRunner().invoke(cli, ["best", *map(str, arguments)])
    assert result.exit_code == exit_code, result.output
    return result.output


def test_each_length_gets_its_lowest_run_of_all_folders(tmp_path):
    first = folder_of(tmp_path / "a", spoiled(121), best_known(13).sequence)
    second = folder_of(tmp_path / "b", spoiled(127), best_known(121).sequence)
    finds = labsgrid.best([first, second])
    assert [(one.L, one.verdict, one.campaign, one.seed, one.derived) for one in finds] == [
        (13, "optimal", "a", 2, False),
        (121, "equal", "b", 2, False),
        (127, "above", "b", 1, False),
    ]
    assert all(plain_energy(one.coordBest) == one.valueBest for one in finds)
    assert json.loads(printed(first, second, "--json")) == list(map(vars, finds))
    assert labsgrid.best(labsgrid.read_records([first, second])) == finds


def test_neighbours_name_their_parent_and_may_improve_a_searched_length(tmp_path):
    folder = folder_of(tmp_path, best_known(121).sequence, "0" * 122)
    finds = {one.L: one for one in labsgrid.best(folder, neighbours=1)}
    assert sorted(finds) == [120, 121, 122, 123]
    assert (finds[121].derived, finds[121].parentL, finds[121].valueSearched) == (False, None, 844)
    one = finds[122]
    assert (one.valueBest, one.derived, one.parentL, one.parentValue, one.seed) == (885, True, 121, 844, 1)
    assert one.valueSearched == plain_energy("0" * 122) and finds[120].valueSearched is None


def test_a_checkpoint_counts_even_when_the_spec_has_dropped_its_run(tmp_path):
    folder = shutil.copytree(DATA / "format-1", tmp_path / "results")
    ((_, saved),) = Scan(Folder(folder)).checkpoints()
    for path in [*folder.glob("records/*"), *folder.glob("inbox/*"), *folder.glob("states/*")]:
        path.unlink()
    for _ in range(2):
        (find,) = labsgrid.best(folder)
        assert (find.coordBest, find.seed, find.inFlight) == (saved["coordBest"], saved["seed"], True)
        Folder(folder).write_spec(labsgrid.load_spec({"solver": "lssOrel", "L": 13, "seeds": 1, "t_lmt": 1}))
    assert "*: the run is unfinished" in printed(folder)


@pytest.mark.parametrize("name", ["best.csv", "best.tex"])
def test_eval_and_target_read_the_table_back(tmp_path, name):
    sequences = [best_known(length, "full").sequence for length in (4, 13, 121, 401, 573, 692)]
    finds = labsgrid.best(folder_of(tmp_path / "r", *sequences, solver="=a,b&c"), out=tmp_path / name)
    read = labsgrid.evaluate_file(tmp_path / name)
    assert [(one.sequence, one.stated_energy, one.faults) for one in read] == [
        (one.coordBest, one.valueBest, ()) for one in finds
    ]
    keys = {"solver": "lOrel", "L": [one.L for one in finds], "seeds": 1, "t_lmt": 1}
    spec = labsgrid.load_spec(keys | {"target": tmp_path / name})
    assert [one.target for one in spec.series] == list(map(plain_energy, sequences))


def test_pandas_keeps_every_bit_of_the_csv(tmp_path):
    (find,) = labsgrid.best(folder_of(tmp_path / "r", spoiled(121)), out=tmp_path / "best.csv")
    assert pd.read_csv(tmp_path / "best.csv")["coordBest"].tolist() == [f"0b{find.coordBest}"]


def test_what_lies_below_the_public_values_can_be_bundled_and_hides_none(tmp_path, monkeypatch):
    good, out = read_rows("own_finds")[-1]["coordBest"].removeprefix("0b"), tmp_path / "own.csv"
    bounded = (DATA / "inputs" / "found-301.txt").read_text().strip()
    folder, public = folder_of(tmp_path / "r", "0" * 13, good, bounded), best_known(len(good), "full").energy
    text = printed(folder, "--only-below", "--out", out)
    assert (
        "below (1)" in text and "December 2026" in text and "record" not in text.replace("record table", "")
    )
    with with_own_finds(monkeypatch, out.read_text()):
        (find,) = labsgrid.best(folder, only_below=True)
        assert (find.L, find.valueKnown, find.valueOwn) == (len(good), public, plain_energy(good))
        assert best_known(find.L, "full").own_energy == find.valueBest
        spec = labsgrid.load_spec(
            {"solver": "lOrel", "L": find.L, "seeds": 1, "t_lmt": 1, "target": "record"}
        )
        assert spec.series[0].target == find.valueBest - 1
    assert "Below the lowest refereed value in the table: at L = 301, where a lower" in printed(folder)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [("--out best.xlsx", ".csv or .tex"), ("--neighbours 101", "at most 100"), ("--neighbours -1", "-1")],
)
def test_bad_arguments_are_refused_before_any_work(tmp_path, arguments, message):
    assert message in printed(folder_of(tmp_path, spoiled(121)), *arguments.split(), exit_code=2)


def test_a_record_that_misstates_its_energy_is_not_passed_on(tmp_path):
    records = labsgrid.read_records(folder_of(tmp_path, spoiled(121))).assign(valueBest=700)
    with pytest.raises(labsgrid.InputError, match="seed=1 states E=700"):
        labsgrid.best(records)


def test_a_folder_without_sequences_gives_an_empty_table(tmp_path):
    assert "No sequences yet" in printed(folder_of(tmp_path / "r"), "--neighbours", 2)
    add_records(tmp_path / "r", [{"solver": "x", "L": 13, "seed": 1, "valueBest": 6, "isCensored": True}])
    with pytest.warns(labsgrid.LabsgridWarning, match="L = 13 the lowest energy has no sequence"):
        assert labsgrid.best(tmp_path / "r", out=tmp_path / "best.csv") == []
    assert (tmp_path / "best.csv").read_text().startswith('"L","valueBest"')
