"""The committed campaigns are whole, true, and can be repeated from their seeds alone."""

import re
from pathlib import Path

import numpy as np
import pytest

import labsgrid
from labsgrid.problem.tables import table
from tests.commands import course, outcome_of_part, rows
from tests.plain import plain_energy, plain_is_skew

RESULTS = Path(__file__).parents[1] / "results"
PROOFS = RESULTS / "proofs"
FOLDERS = sorted({spec.with_suffix("") for spec in RESULTS.glob("*.yaml")} - {PROOFS})
each_campaign = pytest.mark.parametrize("folder", FOLDERS, ids=lambda folder: folder.name)


@each_campaign
def test_every_run_of_the_spec_is_there_and_its_sequence_is_true(folder):
    spec, records = labsgrid.load_spec(folder.with_suffix(".yaml")), rows(folder)
    wanted = [(cell.solver, cell.length, seed) for cell in spec.cells() for seed in spec.seeds]
    # A run that was extended also keeps its records at the earlier limits.
    reached = {row["L"]: row["t_lmt"] for row in sorted(records, key=lambda row: row["t_lmt"])}
    longest = reached if spec.goes_in_rounds else dict.fromkeys(reached, max(spec.t_lmts_s))
    final = [row for row in records if row["t_lmt"] == longest[row["L"]]]
    assert [(row["solver"], row["L"], row["seed"]) for row in final] == sorted(wanted)
    for length, bits, value in {(row["L"], row["coordBest"], row["valueBest"]) for row in records}:
        spins = np.array([2 * int(bit) - 1 for bit in bits])
        assert (len(bits), np.square(np.correlate(spins, spins, "full")[length:]).sum()) == (length, value)
        assert plain_is_skew(bits) or spec.series[0].space == "full"
    assert labsgrid.verify(folder).problems == ()


def test_the_records_prove_what_the_table_and_the_readme_credit_to_labsgrid():
    proofs = {find.L: find.proof for find in labsgrid.best(PROOFS) if find.proven}
    assert labsgrid.verify(PROOFS).problems == () and labsgrid.status(PROOFS).state == "finished"
    credited = [
        length for (length, _), entry in table("best_known").items() if "labsgrid, unrefereed" in entry.source
    ]
    assert [119, *credited] == list(proofs)
    assert [
        length for length in range(3, 1100, 2) if (entry := labsgrid.best_known(length)) and entry.proven
    ] == [*range(3, credited[-1] + 1, 2)]
    for length, proof in proofs.items():
        assert {plain_energy(bits) for bits in proof.solutions} == {labsgrid.best_known(length).energy}
        assert all(map(plain_is_skew, proof.solutions))
        assert len(proof.solutions) == table("paper_2017")[length, "skew"].canonic_solutions
    named = f"L={', '.join(map(str, credited[:-1]))} and {credited[-1]}"
    assert named in (RESULTS.parent / "README.md").read_text()


def test_the_estimate_of_each_proof_holds_within_a_factor_of_two():
    for cost in labsgrid.plan(PROOFS).proofs:
        assert (
            0.5
            < sum(row["runtime"] for row in rows(PROOFS) if row["L"] == cost.L) / 3600 / cost.core_hours
            < 2
        )


@pytest.mark.soak
@pytest.mark.timeout(1200)
def test_a_part_of_a_committed_proof_counts_the_same_again(tmp_path):
    labsgrid.run({"solvers": "exact", "L": 121, "part": 2}, out=tmp_path)
    assert outcome_of_part(rows(tmp_path)[0]) in map(outcome_of_part, rows(PROOFS))


@pytest.mark.slow
@each_campaign
def test_the_first_seeds_repeat_their_beginnings(folder):
    """Each run starts from the sequence that its seed gives, and makes the same improvements."""
    probes = 3 * 10**8
    seed = min(row["seed"] for row in rows(folder))
    in_order = sorted(rows(folder), key=lambda row: (row["L"], row["cntProbe"]))
    firsts = list({row["L"]: row for row in in_order if row["seed"] == seed}.values())
    # Nearly each length of these two would be compiled anew.
    if firsts[0]["solver"] in ("lssHunt", "lConstructed"):
        firsts = [firsts[0], firsts[-1]]
    for row in firsts:
        limit = min(probes, row["cntProbe"])
        again = labsgrid.solve(
            row["L"], solver=row["solver"], seed=seed, target=row["valueTarget"], probe_lmt=limit
        )
        assert again["coordInit"] == row["coordInit"]
        assert course(again)[1] == [step for step in course(row)[1] if step[1] <= again["cntProbe"]]


@pytest.mark.slow
def test_the_readme_counts_the_lengths_at_which_the_records_are_below_the_table():
    hunted = labsgrid.best([RESULTS / "beyond", RESULTS / "soft"], neighbours=8, only_below=True)
    lengths = {find.L for find in (*hunted, *labsgrid.best(FOLDERS)) if find.verdict == "below"}
    stated = re.search(
        r"\*\*(\d+) lengths\*\* from (\d+) to (\d+)", (RESULTS.parent / "README.md").read_text()
    )
    assert tuple(map(int, stated.groups())) == (len(lengths), min(lengths), max(lengths))
    manual = (RESULTS.parent / "docs" / "performance.md").read_text()
    assert f"{len(lengths)} lengths, of which {sum(length >= 650 for length in lengths)} lie" in manual
