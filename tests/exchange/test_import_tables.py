import gzip
import io
import json
import shutil
from pathlib import Path

import pandas as pd
import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

import labsgrid
from labsgrid import InputError, LabsgridWarning, import_runs
from tests.analysis.simulated import json_of
from tests.commands import rows
from tests.exchange.test_import import SAMPLES
from tests.plain import plain_energy

DATA = Path(__file__).parents[1] / "data"
OWN = (DATA / "inputs/own-runs.csv").read_text()
EXPECTED = {"solver": "mine", "L": 13, "seed": 1, "valueBest": 6, "cntProbe": 120, "runtime": 0.001}
EXPECTED |= {"coordBest": "0000011001010", "isCensored": False, "space": "skew", "speed": 120_000}


def imported(tmp_path, content, **options):
    (tmp_path / "runs").write_bytes(content if isinstance(content, bytes) else content.encode())
    import_runs(tmp_path / "runs", tmp_path / "out", **options)
    return rows(tmp_path / "out")


@pytest.mark.parametrize(
    "content",
    [
        OWN,
        gzip.compress(OWN.encode("utf-16"), mtime=0),
        "My runs\n\n" + OWN.replace(",", ";").replace("0.001", "0,001") + ";;;;;;;\n",
        "# " + OWN.replace(",", "   "),
        OWN.replace("0000011001010", "11001010"),
        OWN.replace("0000011001010", '"5,2"'),
        pd.read_csv(io.StringIO(OWN)).to_parquet(),
        "Algorithm\tRun\tTarget\tEvaluations\tTime (ms)\tSequence\tnote\n"
        "mine\t1\t6\t1.2e2\t1\t-----++--+-+-\tx\n",
    ],
    ids=["plain", "gzip", "spreadsheet", "aligned", "lost zeros", "half", "pandas", "own words"],
)
def test_a_plain_table(tmp_path, content):
    (record,) = imported(tmp_path, content)
    assert record.items() >= EXPECTED.items()
    assert labsgrid.verify(tmp_path / "out").problems == ()


@pytest.mark.filterwarnings("ignore::labsgrid.LabsgridWarning")
@pytest.mark.parametrize(
    ("name", "spreadsheet"), [("a.csv", False), ("b.csv", True), ("c.parquet", False), ("", False)]
)
def test_our_own_records_come_back_whole(tmp_path, name, spreadsheet):
    labsgrid.export(DATA / "format-1", tmp_path / "all.parquet")
    if name:
        labsgrid.export(DATA / "format-1", tmp_path / name, spreadsheet=spreadsheet)
    import_runs(tmp_path / name if name else DATA / "format-1", tmp_path / "out")
    labsgrid.export(tmp_path / "out", tmp_path / "again.parquet")
    before, after = (
        pd.read_parquet(tmp_path / f"{one}.parquet").drop(columns="campaign") for one in ("all", "again")
    )
    pd.testing.assert_frame_equal(before, after, check_exact=True)


def test_a_folder_of_logs_and_tables(tmp_path):
    (logs := tmp_path / "logs" / "deep").mkdir(parents=True)
    (logs / "a.txt.gz").write_bytes(gzip.compress((SAMPLES / "lssOrel.txt").read_bytes()))
    shutil.copy(DATA / "inputs/own-runs.csv", logs.parent)
    (logs / "job.sh").write_text("./lssOrel 27\n")
    (logs / "lssOrel").write_bytes(b"\x7fELF\2\1\1\0")
    (logs / "up").symlink_to(logs.parent)
    for added in (4, 0):
        with pytest.warns(LabsgridWarning, match="2 files hold no run"):
            result = import_runs(logs.parent, logs.parent / "out")
        assert (result.runs, result.added) == (4, added)


def test_runs_without_sequences_or_probes_under_one_of_our_names(tmp_path):
    with pytest.warns(LabsgridWarning) as caught:
        records = imported(tmp_path, "L,seed,E,target,time\n13,1,6,6,2\n13,2,14,6,4\n", solver="lssOrel_8")
    assert "could not be checked" in str(caught[0].message)
    assert {row["solver"] for row in records} == {"lssOrel_8@imported"}
    (row,) = labsgrid.summary(tmp_path / "out")
    assert (row.hitO, row.meanRuntime, row.meanProbe) == (1, 6, None)
    assert labsgrid.verify(tmp_path / "out").problems == ()


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (OWN.replace("6,6,", "6,5,"), "runs:2: valueBest is 5, but its sequence has energy 6"),
        (OWN.replace("0000011001010", "1.1001E+07"), "runs:2: a sequence was rounded"),
        (OWN.replace("0.001", "0,001"), "runs:2: this line does not have the 8 cells"),
        (OWN.replace("120", "-120"), "runs:2: cntProbe: -120 is negative"),
        (OWN.replace("seed", "x"), "runs:1: .*needs a column seed"),
        (OWN.replace("solver", "x"), "runs:2: .*--solver NAME"),
        (OWN.replace("valueTarget", "hit").replace("1,6,6", "1,yes,6"), "valueTarget make it 0"),
        (OWN.split("\n")[0], "no run below its header"),
        ("solver,L,seed,E,probes\nx,13,1,2,5\n", "no sequence of L=13 has an energy of 2"),
        (b"PAR1...", "damaged"),
        (
            (DATA / "inputs/walk-trace.txt").read_text(),
            "runs:3: this is a finished walk trace with no summary",
        ),
    ],
    ids=lambda value: "" if len(value) > 40 else None,
)
def test_faults_are_named_and_nothing_is_written(tmp_path, content, message):
    with pytest.raises(InputError, match=message):
        imported(tmp_path, content)
    assert not (tmp_path / "out").exists()


CELL = st.sampled_from(["", "NA", "-1", "0", "1e999", "1e18", "inf", "3", "²", '"', "[[1]]"]) | st.text(
    max_size=5
)


@pytest.mark.filterwarnings("ignore::labsgrid.LabsgridWarning")
@settings(max_examples=150, suppress_health_check=[HealthCheck.function_scoped_fixture])
@given(st.dictionaries(st.integers(0, 11), CELL, min_size=1, max_size=2))
def test_any_damage_gives_true_records_or_a_clear_error(tmp_path, changes):
    header, row = OWN.split()
    cells = [changes.get(index, cell) for index, cell in enumerate([*row.split(","), "", "", "", ""])]
    try:
        records = imported(tmp_path, f"{header},improvements,endedAt,t_lmt,isCensored\n{','.join(cells)}\n")
    except InputError as error:
        assert "runs" in str(error)
    else:
        assert all(plain_energy(one["coordBest"]) == one["valueBest"] for one in records if one["coordBest"])


POOR, FAIR, BEST = "000000000011111111111", "001111111001101010111", "001111111001101010110"
HEADER = "solver,run,evaluations,target,sequence\n"


def test_a_row_for_each_improvement_is_merged_only_if_asked(tmp_path):
    trace = HEADER + f"ea,1,1,26,{POOR}\nea,1,40,26,{FAIR}\nea,1,900,26,{BEST}\nea,2,700,26,{FAIR}\n"
    with pytest.raises(
        InputError, match=r"runs:3: .*differ in 'evaluations', 'sequence'.*--same-seed improvements"
    ):
        imported(tmp_path, trace)
    first, second = imported(tmp_path, trace, same_seed="improvements")
    assert [(step["value"], step["cntProbe"]) for step in first["improvements"]] == [
        (1330, 1),
        (98, 40),
        (26, 900),
    ]
    assert (first["cntProbe"], first["isCensored"], second["valueBest"]) == (900, False, 98)
    with pytest.raises(InputError, match="the energy rises to 1330"):
        imported(tmp_path, HEADER + f"ea,7,1,26,{FAIR}\nea,7,40,26,{POOR}\n", same_seed="improvements")


def test_a_second_batch_gets_seeds_of_its_own_only_if_asked_and_only_once(tmp_path):
    imported(tmp_path, HEADER + f"ea,1,5000,26,{FAIR}\nea,2,5000,26,{POOR}\n")
    second = HEADER + f"ea,1,300,26,{BEST}\nea,2,400,26,{BEST}\n"
    with pytest.raises(InputError, match="this row and the folder both have ea at L=21 with seed 1"):
        imported(tmp_path, second)
    for _ in range(2):
        records = imported(tmp_path, second, same_seed="separate")
        assert [(row["seed"], row["cntProbe"]) for row in records] == [
            (1, 5000),
            (2, 5000),
            (3, 300),
            (4, 400),
        ]


def test_a_column_of_a_parameter_keeps_runs_apart_even_where_they_end_alike(tmp_path):
    table = f"solver,seed,Rate,probes,sequence\nea,1,0.1,50,{BEST}\nea,1,0.2,50,{BEST}\n"
    with (
        pytest.warns(LabsgridWarning, match="not imported: 'Rate'"),
        pytest.raises(InputError, match="differ in 'Rate'"),
    ):
        imported(tmp_path, table)
    assert [row["solver"] for row in imported(tmp_path, table, parameters="Rate")] == [
        "ea[Rate=0.1]",
        "ea[Rate=0.2]",
    ]


@pytest.mark.parametrize(
    ("headings", "cells"),
    [
        ("probes [10^6],time [10^-3 s]", "5,2500"),
        ("Probes (millions),CPU time (ms)", "5.0,2500"),
        ("evaluations (x1000),time_us", "5000,2.5e6"),
        ("probes [1e6],runtime (CPU s)", "5,2.5"),
    ],
)
def test_scales_in_headings_are_honoured(tmp_path, headings, cells):
    (record,) = imported(tmp_path, f"solver,seed,{headings},sequence\nea,1,{cells},{BEST}\n")
    assert (record["cntProbe"], record["runtime"]) == (5_000_000, 2.5)


@pytest.mark.parametrize("heading", ["probes (log10)", "probes [M]", "time (ticks)", "probes (s)"])
def test_a_scale_that_is_not_understood_is_refused(tmp_path, heading):
    with pytest.raises(InputError, match=r"runs:1: cannot tell what .* does to the numbers"):
        imported(tmp_path, f"solver,seed,{heading},sequence\nea,1,5,{BEST}\n")


@pytest.mark.filterwarnings("ignore:.*could not be checked")
@pytest.mark.parametrize(
    "total", ["Total,3,42,124,30", "ea,mean,21,62,15", "Average (2 runs),,,,15", "Total 2 runs"]
)
def test_a_totals_row_is_no_run(tmp_path, total):
    with pytest.warns(LabsgridWarning, match="runs:4: this row sums up others"):
        assert (
            len(imported(tmp_path, f"solver,seed,L,E,probes\nea,1,21,26,10\nea,2,21,98,20\n{total}\n")) == 2
        )


def test_the_message_names_what_is_found_and_needed_and_the_user_maps_it(tmp_path):
    table = json.dumps({"settings": {"rounds": 100}, "all": [{"id": 4, "cost_s": 1.5, "final": BEST}]})
    with pytest.raises(
        InputError, match=r"needs a column seed.* It has 'id', 'cost_s', 'final'.*--column seed="
    ):
        imported(tmp_path, table, solver="ea")
    mapping = ("--column", "seed=id", "--column", "runtime=cost_s", "--column", "final")
    assert (
        json_of("import", tmp_path / "runs", "--out", tmp_path / "out", "--solver", "ea", *mapping)["added"]
        == 1
    )
    assert [(row["seed"], row["runtime"], row["valueBest"]) for row in rows(tmp_path / "out")] == [
        (4, 1.5, 26)
    ]
