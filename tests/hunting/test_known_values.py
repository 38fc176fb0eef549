"""One best known value for every command, the user's own table, and the way to a paper."""

import csv
import subprocess

import pytest

import labsgrid
from labsgrid.common.errors import InputError, LabsgridWarning
from labsgrid.hunting.for_latex import _entries
from labsgrid.report.contents import Contents
from labsgrid.report.tables import tables
from tests.analysis.simulated import command, json_of
from tests.commands import rows, write_yaml
from tests.hunting.test_best import folder_of
from tests.report.programs import faults, program

pytestmark = pytest.mark.filterwarnings("ignore:.*weak row")
NEWER = "L,E,source\n61,226,Too late\n261,4202,A paper & {more} 100%, table 2\n701,38000,\n"


@pytest.fixture(autouse=True)
def empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "newer.csv").write_text(NEWER)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("known", "expected"),
    [("none", [(4250, "bound"), (8698, "bound")]), ("newer.csv", [(4202, "added"), (8698, "bound")])],
)
def test_every_command_gives_the_same_value_and_trust(tmp_path, known, expected):
    keys = {"solvers": "KL", "L": [261, 349, 1201], "seeds": 1, "probe_lmt": 10, "known": known}
    spec, expected = (
        write_yaml(tmp_path / "s.yaml", **keys),
        [*expected, (labsgrid.construct(1201).energy, "constructed")],
    )
    with pytest.warns(LabsgridWarning, match="no value for L = 1201"):
        cells, status = labsgrid.plan(spec).cells, labsgrid.run(spec, out="r", workers=1)
    files = [known] * (known != "none")
    read = [labsgrid.evaluate(row["coordBest"], known=files).known for row in rows("r")]
    (tmp_path / "newer.csv").rename(tmp_path / "gone.csv")  # the folder keeps the values
    for found in (cells, status.best, labsgrid.summary("r"), labsgrid.best("r"), read):
        assert [(one.valueKnown, one.trustKnown) for one in found] == expected
    for table in (table for table in tables(Contents("r")) if table.name in ("results", "best")):
        assert [(one["valueKnown"], one["trustKnown"]) for one in table.records] == expected
    listed = labsgrid.known_values(keys["L"], known=["gone.csv"] * bool(files))
    assert [(one.energy, one.trust) for one in listed] == expected
    assert [row["valueTarget"] for row in rows("r")] == [expected[0][0], 8698, None]


def test_an_added_value_counts_only_where_it_is_lower_and_bounds_its_neighbour():
    listed = {row["L"]: row for row in json_of("known", 61, 261, "701-702", "--known", "newer.csv")}
    assert (listed[61]["trust"], listed[261]["source"]) == ("proven", "A paper & {more} 100%, table 2")
    assert (listed[701]["source"], listed[702]["trust"], listed[702]["energy"]) == (
        "newer.csv",
        "bound",
        38699,
    )
    assert labsgrid.known_values(261, space="skew", known="newer.csv")[0].energy == 4250


def test_added_sequences_are_checked_and_keep_their_source(tmp_path):
    bits = labsgrid.construct(1201).sequence
    (tmp_path / "a.csv").write_text(
        f"source;sequence\r\nFirst;{labsgrid.best_known(13).sequence}\r\nSecond;{bits[:-1]}\r\n"
    )
    spec = labsgrid.load_spec({"solvers": "KL", "L": 13, "seeds": 1, "t_lmt": 1, "known": ["a.csv"]})
    assert [(one.L, one.space, one.source) for one in spec.known_values] == [
        (13, "full", "First"),
        (13, "skew", "First"),
        (1200, "full", "Second"),
    ]


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("L,E\n61,222\n", "a.csv:2: E=222 is below the proven full optimum"),
        ("L,E,space\n700,38002,skew\n", "a.csv:2: no sequence of the even"),
        ("L,E,sequence\n13,10,0000011001010\n", "a.csv:2: E=10 is stated"),
        ("L,E\n,38000\n", "a.csv:2: the row has an energy and no L"),
        ("L,source\n701,A paper\n", "needs the header"),
    ],
)
def test_a_wrong_table_is_refused(tmp_path, text, words):
    (tmp_path / "a.csv").write_text(text)
    result = command("known", "--known", "a.csv")
    assert result.exit_code == 2 and words in " ".join(result.stderr.split())


def test_the_exported_table_reads_back(tmp_path):
    command("known", "255-265", "--known", "newer.csv", "--out", "t.csv")
    with (tmp_path / "t.csv").open() as file:
        saved = [(int(row["L"]), int(row["energy"])) for row in csv.DictReader(file)]
    assert saved == [(one.L, one.energy) for one in labsgrid.known_values(range(255, 266), known="t.csv")]
    assert (261, 4202) in saved


def test_a_campaign_that_has_begun_keeps_its_targets_when_a_table_is_added():
    keys = {"solvers": "KL", "L": 261, "seeds": 1, "probe_lmt": 10}
    labsgrid.run(keys, out="r", workers=1)
    with pytest.warns(LabsgridWarning, match="keeps the targets"):
        labsgrid.run(keys | {"seeds": 2, "known": "newer.csv"}, out="r", workers=1)
    assert [row["valueTarget"] for row in rows("r")] == [4250, 4250]


def test_top_gives_distinct_sequences_and_no_mirror_images(tmp_path):
    lowest = labsgrid.best_known(40, "full").sequence
    flips = sorted(
        (lowest[:n] + "10"[int(lowest[n])] + lowest[n + 1 :] for n in range(5)), key=labsgrid.energy
    )
    folder = folder_of(tmp_path / "r", *flips, lowest[::-1], lowest, lowest, "0000011001010")
    finds = json_of("best", folder, "--top", 3)
    assert [(one["L"], one["rank"]) for one in finds] == [(13, 1), (40, 1), (40, 2), (40, 3)]
    assert [one["valueBest"] for one in finds[1:]] == list(map(labsgrid.energy, [lowest, *flips[:2]]))
    assert (finds[0]["psl"], finds[1]["gain"]) == (1, 0)


def test_every_bundled_value_has_a_work_to_cite():
    sources = {row.source for space in ("full", "skew") for row in labsgrid.known_values(space=space)}
    assert [source for source in sources if next(iter(_entries(source))).startswith("known-")] == []


def test_a_bibliography_of_the_users_is_not_replaced(tmp_path):
    (tmp_path / "paper.bib").write_text("@misc{mine}")
    with pytest.raises(InputError, match="would be replaced"):
        labsgrid.best(folder_of(tmp_path / "r", "0000011001010"), out="paper.tex")
    assert not (tmp_path / "paper.tex").exists()


@pytest.mark.slow
@pytest.mark.parametrize("more", [(), range(1060, 1101)])
def test_the_latex_is_one_table_that_compiles_with_its_credits(tmp_path, more):
    sequences = [labsgrid.construct(length).sequence for length in (61, 261, 300, 701, 805, 1201, *more)]
    labsgrid.best(folder_of(tmp_path / "r", *sequences), out="best.tex", known="newer.csv")
    (tmp_path / "paper.tex").write_text(
        rf"\documentclass{{article}}\usepackage{{booktabs{',longtable' * bool(more)}}}\begin{{document}}"
        r"\input{best}\bibliographystyle{plain}\bibliography{best}\end{document}"
    )
    latex = [program("pdflatex"), "-halt-on-error", "-interaction=nonstopmode", "paper"]
    for step in (latex, [program("bibtex"), "paper"], latex, latex):
        log = subprocess.run(step, capture_output=True, text=True, check=True).stdout
    assert "undefined" not in log and faults(log) == []
    assert (tmp_path / "best.tex").read_text().count(r"\begin{") == 1
    credits = " ".join((tmp_path / "paper.bbl").read_text().split())
    assert all(name in credits for name in ("Packebusch", "Van Horn", "Jedwab", "Brest", "table 2"))
    assert [one.sequence for one in labsgrid.evaluate_file("best.tex")] == list(
        map(labsgrid.canonic, sorted(sequences, key=len))
    )
