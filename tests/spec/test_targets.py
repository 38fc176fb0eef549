import json
import warnings
from dataclasses import replace
from pathlib import Path

import pytest
from click.testing import CliRunner

import labsgrid
from labsgrid import InputError, LabsgridWarning, load_spec
from labsgrid.cli.main import cli
from labsgrid.store.folder import Folder
from labsgrid.store.reading import as_begun
from tests.commands import rows, write_yaml
from tests.own_finds import with_own_finds

INPUTS = Path(__file__).parents[1] / "data" / "inputs"
KEYS = {"solver": "lssOrel", "seeds": 1, "t_lmt": 1}
pytestmark = pytest.mark.filterwarnings("ignore::labsgrid.LabsgridWarning")


@pytest.fixture(autouse=True)
def public_only(monkeypatch):
    with with_own_finds(monkeypatch):
        yield


def targets(spec):
    return [one.target for one in load_spec(spec if not isinstance(spec, dict) else KEYS | spec).series]


def said(action):
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        result = action()
    return result, [str(one.message) for one in caught]


def test_a_range_with_gaps_runs_and_gets_one_message(tmp_path):
    plan, (message,) = said(lambda: labsgrid.plan(INPUTS / "hunt-range.yaml", out=tmp_path))
    assert "no value for L = 307, 309" in message and "At L = 301, 303, 305" in message
    assert len(plan.cells) == 51 and not any("weak value" in note for note in plan.notes)
    assert {cell.L: cell.valueTarget for cell in plan.cells}.items() >= {307: None, 401: 10776}.items()


def test_no_run_stops_at_a_weak_row_unannounced():
    with pytest.warns(LabsgridWarning, match="L = 345 the target is a weak row.*'target: record'"):
        load_spec(INPUTS / "hunt-stops-early.yaml")
    with pytest.warns(LabsgridWarning, match="L = 345 the target is a weak row"):
        targets({"L": [141, 345], "target": {"default": "none", 345: "best_known"}})
    with pytest.warns(LabsgridWarning, match="At L = 345, 347 'record' rests on a weak row or a bound"):
        targets({"L": [141, 345, 347], "target": "record"})
    assert said(lambda: targets({"L": [141, 345], "target": {"default": "best_known", 345: 8000}}))[1] == []


def test_without_a_target_the_plan_says_it_once(tmp_path):
    spec = KEYS | {"L": [141, 345, 347], "target": "none"}
    plan, messages = said(lambda: labsgrid.plan(spec, out=tmp_path))
    (note,) = [note for note in plan.notes if "weak" in note]
    assert "only a weak value for L = 345, 347" in note and not messages


def test_record_lies_below_every_value_and_bound_of_both_spaces():
    lengths = [141, 301, 347, 541, 601, 1201]
    assert targets({"L": lengths, "target": "record"}) == [
        1125,
        5661,
        8596,
        23109,
        28555,
        labsgrid.construct(1201).energy - 1,
    ]


def test_a_length_without_a_value_needs_a_limit():
    with pytest.raises(InputError, match=r"never ends. Set one of them for L = 307\."):
        targets({"L": [141, 307], "t_lmt": "none"})


def test_one_length_may_differ_from_the_rest():
    target = {"Default": {"merit": 7}, 141: 1200, 151: "none", 161: "record", 999: 5}
    assert targets({"L": [141, 151, 161, 181], "target": target}) == [1200, None, 1511, 181**2 // 14]


@pytest.mark.parametrize(
    "text",
    [
        "L,E\n13,6\n141,1200\n",
        "13 6\n141 1200\n141 1300\n",
        "\ufeffMy values\r\n\r\nLength;Note;Energy\r\n13;Barker, 1953;6\r\n141;;1200\r\n151;to do;\r\n",
        "| L | target |\n|---|---|\n| 13 | 6 |\n| 141 | 1,200 |\n",
        "L,space,energy,sequence\n13,skew,6,0000011001010\n141,full,1126,\n141,skew,1200,\n",
        "# mine\nL\tvalueBest\tvalueKnown\n13\t6\t6\n141\t1200\t1126\nTotal\t1206\t1132\n",
    ],
)
def test_a_table_of_the_users_own_lies_beside_the_spec(tmp_path, text):
    (tmp_path / "2026.txt").write_text(text)
    assert targets(write_yaml(tmp_path / "s.yaml", **KEYS, L=[13, 141], target="2026.txt")) == [6, 1200]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("L,E\n141,1200\n", r"s.yaml:\d: target: .*mine.csv has no value for L=13"),
        ("L,space,E\n13,full,6\n", "has no skew value for L=13"),
        ("L,E\n13,14.08\n", "mine.csv:2: .*14.08"),
        ("L,E\n13,1,200\n", "mine.csv:2: the row has more cells"),
        ("E,L\n13,600\n", "mine.csv:2: no sequence of L=600 has E=13"),
        ("L,E,sequence\n13,10,0000011001010\n", "mine.csv:2: E=10 is stated, but"),
        ("L,E\nabout 13,6\n", "mine.csv:2: .*about 13"),
        ("L,E\n", "has no rows"),
        ("", "needs the header 'L, E'"),
    ],
)
def test_a_faulty_table_is_refused_with_its_line(tmp_path, text, message):
    (tmp_path / "mine.csv").write_text(text)
    with pytest.raises(InputError, match=message):
        targets(write_yaml(tmp_path / "s.yaml", **KEYS, L=13, target="mine.csv"))


def begun_with(folder, keys, old_targets, *, stores_tables=True, keeps_file=True):
    """The folder of a campaign that was begun when the table gave these targets."""
    spec = load_spec(KEYS | keys)
    series = tuple(replace(one, target=old) for one, old in zip(spec.series, old_targets, strict=True))
    folder.mkdir(exist_ok=True)
    Folder(folder).write_spec(replace(spec, series=series, written=spec.written if keeps_file else None))
    if not stores_tables:
        manifest = json.loads((folder / "campaign.json").read_text())
        del manifest["spec"]["target_tables"]
        (folder / "campaign.json").write_text(json.dumps(manifest))
    return Folder(folder)


@pytest.mark.parametrize(
    ("target", "old", "age"),
    [
        ("best_known", [3400, None], {}),
        ("record", [3399, 9000], {}),
        ("record", [3215, 9000], {"stores_tables": False}),
        ("best_known", [3328, 8364], {"stores_tables": False, "keeps_file": False}),
    ],
)
def test_a_campaign_keeps_its_targets_when_the_table_changes(tmp_path, target, old, age):
    keys = {"L": [241, 345], "target": target}
    folder = begun_with(tmp_path, keys, old, **age)
    longer = load_spec(KEYS | keys | {"L": [141, 241, 345], "solver": ["lssOrel", "lssMAts"], "seeds": 9})
    for _ in range(2):
        with pytest.warns(LabsgridWarning, match="keeps the targets that it began with"):
            kept = as_begun(longer, folder)
        assert [one.target for one in kept.series[2:]] == [old[0], old[0], old[1], old[1]]
        assert kept.series[:2] == longer.series[:2]
        folder.write_spec(kept)


@pytest.mark.parametrize("stores_tables", [True, False])
@pytest.mark.parametrize(
    ("before", "now", "expected"),
    [("best_known", "record", 3215), ("best_known", 3216, 3216), (4000, "best_known", 3216)],
)
def test_a_target_that_the_user_changes_does_change(tmp_path, stores_tables, before, now, expected):
    old = [4000 if before == 4000 else 3328]
    folder = begun_with(tmp_path, {"L": 241, "target": before}, old, stores_tables=stores_tables)
    assert targets(as_begun(load_spec(KEYS | {"L": 241, "target": now}), folder)) == [expected]


@pytest.mark.slow
def test_the_same_spec_runs_nothing_twice_after_the_table_has_changed(tmp_path):
    keys = {"L": 241, "probe_lmt": 1e5, "t_lmt": "1h"}
    folder = begun_with(tmp_path / "old", keys, [3328], stores_tables=False, keeps_file=False).root
    labsgrid.resume(folder, workers=1)
    (first,) = rows(folder)
    spec = write_yaml(tmp_path / "s.yaml", **KEYS | keys | {"seeds": 2})
    assert labsgrid.plan(spec, out=folder).done == 1
    assert CliRunner().invoke(cli, ["run", str(spec), "--out", str(folder), "--workers", "1"]).exit_code == 0
    assert rows(folder)[0] == first and [row["valueTarget"] for row in rows(folder)] == [3328, 3328]
