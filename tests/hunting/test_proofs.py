"""A proof as a campaign: from the spec, through its parts, to what `best` will and will not say."""

import json
import shutil
from pathlib import Path

import pyarrow as pa
import pyarrow.parquet as pq
import pytest
from click.testing import CliRunner

import labsgrid
from labsgrid import InputError, LabsgridWarning
from labsgrid.cli.main import cli
from labsgrid.exact_search.skew import blocks
from labsgrid.problem.sequence import expand_skew
from labsgrid.running import part_search
from labsgrid.running.part_search import PartSearch
from labsgrid.spec.task import Limits, Run
from labsgrid.store.envelope import Checkpoint
from labsgrid.store.record import PROOF_SCHEMA, outcome_columns
from tests.commands import SKEW_OPTIMA, outcome_of_part, rows, write_yaml

PROOF = {"solvers": "exact", "L": [13, 53, 71]}
NO_LIMITS = Limits(None, None, "cpu")


def invoke(*arguments, exit_code=0):
    result = CliRunner().invoke(cli, list(map(str, arguments)))
    assert result.exit_code == exit_code, result.output
    return " ".join(result.output.split())


def proven(*folders):
    found = {find.L: find.proof for find in labsgrid.best(folders) if find.proven}
    return {length: (proof.energy, proof.solutions) for length, proof in found.items()}


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    return Path(labsgrid.run(PROOF, out=tmp_path_factory.mktemp("proof") / "results", workers=1).folder)


def altered(folder, tmp_path, change):
    """A copy in which `change` has replaced each row of L=53 by a list of rows."""
    copy = shutil.copytree(folder, tmp_path / "altered")
    changed = [new for row in rows(folder) for new in (change(row) if row["L"] == 53 else [row])]
    pq.write_table(pa.Table.from_pylist(changed, PROOF_SCHEMA), copy / "records" / "part-00000.parquet")
    return copy


def test_best_lists_every_solution_with_the_counts(folder, tmp_path):
    assert proven(folder) == {length: SKEW_OPTIMA[length] for length in PROOF["L"]}
    assert labsgrid.verify(folder).problems == ()
    finds = json.loads(invoke("best", folder, "--json"))
    assert [one["coordBest"] for one in finds if one["L"] == 13] == ["0000011001010"]
    own = [row for row in rows(folder) if row["L"] == 71]
    assert finds[-1]["proof"]["runtime"] == pytest.approx(sum(row["runtime"] for row in own))
    printed = invoke("best", folder, "--out", tmp_path / "best.csv")
    assert f"{sum(row['cntProbe'] for row in own):,} pairs tried" in printed
    assert all(bits in printed for length in PROOF["L"] for bits in SKEW_OPTIMA[length][1])
    assert len(labsgrid.evaluate_file(tmp_path / "best.csv")) == len(finds)


def test_a_loose_bound_of_the_users_gives_the_same_proof(tmp_path):
    (tmp_path / "mine.txt").write_text(expand_skew("001011100001101000100") + "\n" + expand_skew("0" * 21))
    spec = write_yaml(tmp_path / "s.yaml", solvers="exact", L=41, init="mine.txt")
    assert labsgrid.plan(spec).proofs[0].valueBound > 3 * 108
    assert "proven (1)" in invoke("run", spec, "--out", tmp_path / "out", "--workers", 1)
    assert proven(tmp_path / "out") == {41: SKEW_OPTIMA[41]}


def test_a_length_with_several_solutions_has_a_row_for_each(tmp_path):
    length = max((one for one in SKEW_OPTIMA if one < 60), key=lambda one: len(SKEW_OPTIMA[one][1]))
    labsgrid.run({"solvers": "exact", "L": length}, out=tmp_path, workers=1)
    assert sorted(find.coordBest for find in labsgrid.best(tmp_path)) == list(SKEW_OPTIMA[length][1])
    assert len(SKEW_OPTIMA[length][1]) > 2


def test_a_part_can_be_rerun_alone_as_a_check(folder, tmp_path):
    labsgrid.run({"solvers": "exact", "L": 53, "part": 4}, out=tmp_path / "again", workers=1)
    with pytest.warns(LabsgridWarning, match="L=53 is not proven: 1 of its 6 parts"):
        assert not proven(tmp_path / "again")
    assert "1 of the parts ran again, with the same outcome" in invoke("best", folder, tmp_path / "again")
    other = altered(folder, tmp_path, lambda row: [row | {"cntSummed": 1}])
    with pytest.warns(LabsgridWarning, match="the runs of part 4 disagree"):
        assert set(proven(other, tmp_path / "again")) == {13, 71}


@pytest.mark.parametrize(
    ("change", "warning"),
    [
        (lambda row: [row] * (row["seed"] != 5), "5 of its 6 parts are finished"),
        (lambda row: [], "0 of its 6 parts"),
        (lambda row: [row | {"solutions": []}], "no part found the sequence that bounds the search"),
    ],
)
def test_records_that_fall_short_prove_nothing(folder, tmp_path, change, warning):
    with pytest.warns(LabsgridWarning, match=f"L=53 is not proven: {warning}"):
        assert set(proven(altered(folder, tmp_path, change))) == {13, 71}


@pytest.mark.parametrize(
    ("columns", "fault"),
    [
        ({"cntBlocks": 0}, "not searched to its end"),
        ({"solverVersion": 7}, "no part of the exact search"),
        ({"solutions": [expand_skew("0" * 27)]}, "not the energy of its solutions"),
        ({"solutions": ["0" * 53]}, "not a skew-symmetric sequence"),
        ({"coordInit": None}, "not a skew-symmetric sequence"),
    ],
)
def test_a_false_record_is_named_by_verify_and_refused_by_best(folder, tmp_path, columns, fault):
    false = altered(folder, tmp_path, lambda row: [row | columns if row["seed"] == 2 else row])
    assert fault in invoke("verify", false, exit_code=1)
    assert fault in invoke("best", false, exit_code=2)


def test_a_search_that_finds_what_the_parts_missed_voids_the_proof(folder, tmp_path):
    poor = expand_skew("001011100001101000100110101")
    lie = outcome_columns(poor, None) | {"coordInit": poor, "solutions": [poor]}
    false = altered(folder, tmp_path, lambda row: [row | {k: v for k, v in lie.items() if v is not None}])
    labsgrid.run(
        {"solvers": "lssOrel_8", "L": 53, "seeds": 1, "probe_lmt": 1e8}, out=tmp_path / "walk", workers=1
    )
    with pytest.warns(LabsgridWarning, match="a search has found a sequence that its parts missed"):
        assert set(proven(false, tmp_path / "walk")) == {13, 71}
    assert set(proven(folder, tmp_path / "walk")) == {13, 53, 71}
    with pytest.warns(LabsgridWarning, match="holds a proof.*left out"):
        assert [row.solver for row in labsgrid.summary([folder, tmp_path / "walk"])] == ["lssOrel_8"]
    with pytest.raises(InputError, match="is a folder for the runs of searches"):
        labsgrid.run(PROOF, out=tmp_path / "walk")


def test_parts_are_never_taken_for_runs(folder, tmp_path):
    for command in ("summary", "fit", "compare", "report"):
        assert "holds a proof" in invoke(command, folder, exit_code=2)
    spec = write_yaml(tmp_path / "s.yaml", solvers="lssOrel_8", L=53, seeds=1, t_lmt="1s")
    assert "is a folder for a proof" in invoke("run", spec, "--out", folder, exit_code=2)
    assert "parts 16: 16 done, 0 running" in invoke("status", folder)


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"L": [53, 54]}, r"s.yaml:\d: L: .*needs odd lengths. Remove L = 54"),
        ({"L": 197}, "the method ends at L=195"),
        ({"seeds": 3, "t_lmt": "1h"}, "(?s)seeds: a proof has no use.*t_lmt: a proof has no use"),
        ({"solvers": ["exact", "lssOrel_8"]}, "needs a campaign of its own"),
        ({"part": 3}, "L=13 has the parts 1 to 2"),
        ({"part": 0}, "L=13 has the parts 1 to 2"),
        ({"part": "first"}, "part: "),
        ({"init": "nowhere.txt"}, "init: .*nowhere.txt"),
        ({"solvers": "lssOrel_8", "seeds": 1, "t_lmt": "1s", "part": 1}, "only a proof has parts"),
    ],
)
def test_a_wrong_spec_is_refused(tmp_path, keys, message):
    with pytest.raises(InputError, match=message):
        labsgrid.load_spec(write_yaml(tmp_path / "s.yaml", **PROOF | keys))


def test_an_outside_program_may_still_be_called_exact():
    program = {"name": "exact", "command": "/bin/echo {L} {seed}", "space": "full"}
    assert not labsgrid.load_spec({"solvers": [program], "L": 12, "seeds": 1, "t_lmt": "1s"}).is_proof


def test_the_plan_has_each_lengths_parts_and_a_job_has_their_memory(tmp_path):
    keys = {"solvers": "exact", "L": [121, 161], "cluster": {"kind": "slurm", "cores": 4}}
    plan = labsgrid.plan(keys, out=tmp_path / "out")
    assert [(one.L, one.valueBound, one.parts) for one in plan.proofs] == [(121, 844, 12), (161, 1512, 4096)]
    assert (plan.tasks, plan.cells) == (4108, ())
    assert int(plan.job_script.split("--mem=")[1].split("M")[0]) > 4 * plan.proofs[-1].memory_mib
    assert "MB for each core" in invoke("plan", write_yaml(tmp_path / "s.yaml", **keys))


def test_a_part_of_many_blocks_goes_on_from_every_checkpoint(monkeypatch):
    """Its bound is loose, and so falls from block to block."""
    monkeypatch.setattr(blocks, "MOST_PARTS", 1)
    monkeypatch.setattr(part_search, "SLICE_S", 0)
    run, init = Run("exact", 49, 1, None), expand_skew("0010111000011010001001101")
    unbroken, saved = PartSearch(run, None, init), []
    while not unbroken.is_over(NO_LIMITS):
        saved.append(unbroken.checkpoint(unbroken.record(NO_LIMITS)))
        unbroken.advance(NO_LIMITS)
    whole = unbroken.record(NO_LIMITS)
    assert (whole["valueBest"], tuple(whole["solutions"]), whole["cntBlocks"]) == (*SKEW_OPTIMA[49], 6)
    assert len(saved) > 30
    for data in saved[1 :: len(saved) // 7]:
        resumed = PartSearch(run, Checkpoint.from_bytes(data), "0" * 49)
        while not resumed.is_over(NO_LIMITS):
            resumed.advance(NO_LIMITS)
        assert outcome_of_part(resumed.record(NO_LIMITS)) == outcome_of_part(whole)
