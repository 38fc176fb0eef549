import contextlib
import json
import warnings
from pathlib import Path

import jsonschema
import pytest
import yaml
from hypothesis import given, settings
from hypothesis import strategies as st

from labsgrid import InputError, LabsgridWarning, load_spec
from labsgrid.spec.profile import BATCH_KEYS, LOCAL_KEYS, load_profile
from labsgrid.spec.schemas import profile_schema, spec_schema
from labsgrid.spec.specfile import KEYS, parse_spec
from labsgrid.spec.starter import starter_files
from labsgrid.spec.yamlfile import parse_yaml

ROOT = Path(__file__).parents[2]
CLEAN = {"solvers": "lssOrel_8", "L": "[41, 43]", "seeds": "3", "t_lmt": "4d"}


def text_with(**changes):
    return "".join(f"{key}: {value}\n" for key, value in (CLEAN | changes).items() if value is not None)


def parse(text):
    return parse_spec(parse_yaml(text, "s.yaml"), "s.yaml", "s")


def lengths(spec):
    return [series.length for series in spec.series]


def test_the_tertiary_campaign():
    spec = load_spec(ROOT / "configs/tertiary.yaml")
    assert (spec.name, spec.task_count, spec.t_lmts_s) == ("tertiary", 1900, (345600,))
    assert sorted(lengths(spec)) == lengths(load_spec(ROOT / "configs/paper/08-tertiary.yaml"))
    assert (spec.cells()[0], spec.repeats_to_settle) == (("lssOrel_8", 141, None, 345600), 15)


@pytest.mark.parametrize(
    "changes",
    [
        *[
            {"L": text}
            for text in ("41, 43", "41,43", "41 43", "[43, 41, 41]", "{from: 41, to: 43, step: 2}")
        ],
        *[
            {"seeds": text}
            for text in ("[1, 2, 3]", "1, 2, 3", "{From: 1, To: 3}", "[3, {from: 1, to: 3}]", "3e0")
        ],
        *[{"t_lmt": text} for text in ("96:00:00", "4-00:00:00", "4 Days", "345600", "'4d'", "[4d, 96h]")],
        *[
            {"solvers": text}
            for text in ("[LSSOREL]", "lssorel_8", "[lssOrel, lssOrel_8]", "{name: lssOrel_8}")
        ],
        {"solvers": None, "Solver": "lssOrel"},
        {"t_lmt": None, "T_LMT": "4d", "L": None, "l": "[41,\u00a043]  "},
        {"target": "Best_Known", "clock": "Wall", "checkpoint_every": "300", "cluster": "{kind: Local}"},
        {"target": "{41: 108, 43: 109}"},
    ],
)
def test_other_spellings_give_the_same_spec(changes):
    assert parse(text_with(**changes)) == parse(text_with())


@pytest.mark.parametrize("line_end", ["\n", "\r\n", "\r"])
@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1250"])
def test_files_as_people_save_them(tmp_path, encoding, line_end):
    text = "# Bošković\n\t\n---\n" + text_with().replace("seeds: ", "seeds:\u00a0").replace("\n", " \t\n")
    (tmp_path / "s.yaml").write_bytes(text.replace("\n", line_end).encode(encoding))
    assert load_spec(tmp_path / "s.yaml") == parse(text_with())


@pytest.mark.parametrize("encoding", ["cp1252", "utf-8"])
def test_a_guessed_code_page_is_pointed_out(tmp_path, encoding):
    (tmp_path / "s.yaml").write_bytes(text_with(name="café").encode(encoding) + b"# stray \xe9")
    with pytest.warns(LabsgridWarning, match="s.yaml:5.*Windows-1252"):
        assert load_spec(tmp_path / "s.yaml").name == "café"


def test_values():
    assert lengths(parse(text_with(L="[Tertiary, 41]")))[:3] == [41, 141, 151]
    assert lengths(parse(text_with(L="101,103"))) == [101, 103]
    assert lengths(parse(text_with(L="1,001", target="none"))) == [1001]
    assert parse(text_with(seeds="1,000")).seed_spans == ((1, 1000),)
    assert parse(text_with(seeds="[7, 0, {from: 101, to: 105, step: 2}]")).seeds == (0, 7, 101, 103, 105)
    assert parse(text_with(t_lmt="30m, 1h")).t_lmts_s == (1800, 3600)
    assert parse(text_with(t_lmt=None, probe_lmt="1,000,000")).ladder == ((None, 10**6, "wall"),)
    assert parse(text_with(name="no")).name == "no"
    assert load_spec({**CLEAN, "L": range(41, 44, 2), "seeds": 3, "name": "s"}) == parse(text_with())


def test_targets():
    def targets(**changes):
        return [series.target for series in parse(text_with(**changes)).series]

    assert targets(solvers="[lssOrel, lMAts]", L=19) == [33, 29]
    assert targets(L=401, target="paper_2017") == [11888]
    assert targets(L=241, target="{merit: 6.34}") == [4580]
    assert targets(L=5, target="{merit: 6.25}") == [2]
    assert targets(L=2001, target="none") == [None]
    with pytest.warns(LabsgridWarning, match="below the proven optimum"):
        assert targets(L=41, target=100) == [100]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (text_with(seeds=None, seed=3), r"^s.yaml:4: unknown key 'seed'. Did you mean 'seeds'\?$"),
        (text_with() + "l: 5", "s.yaml:5: 'L' is already set on line 2"),
        (text_with(solver="lssOrel"), "s.yaml:5: 'solvers' is already set on line 1"),
        (text_with(L="\n  - 41\n  - 42"), "s.yaml:4: L: .*42"),
        (text_with(L=1001, target="paper_2017"), "s.yaml:5: .*no skew value for L=1001"),
        (text_with(L="primry"), "s.yaml:2: .*Did you mean 'primary'"),
        (text_with(L="41..51"), r"s.yaml:2: .*\{from: 41, to: 51\}"),
        (text_with(L="{from: 3, to: 1e15}"), "s.yaml:2: .*out of range"),
        (text_with(solvers="lssOral"), "s.yaml:1: .*Did you mean"),
        (text_with(t_lmt="10:00"), "s.yaml:4: t_lmt: '10:00' is ambiguous"),
        (text_with(t_lmt="1h, 30m"), "s.yaml:4: .*ambiguous"),
        (text_with(t_lmt=None), "'t_lmt' is missing"),
        (text_with(t_lmt="none", target="none"), "never ends"),
        (text_with(seeds="1e12"), "s.yaml:3: .*above the limit"),
        (text_with(seeds="{from: 0, to: 9223372036854775807}"), "s.yaml:3: .*above the limit"),
        (text_with(seeds="1.5e6"), "s.yaml:3: .*3,000,000 tasks"),
        (text_with(seeds="100,200"), "s.yaml:3: .*ambiguous"),
        (text_with(seeds="[1,000]"), "s.yaml:3: .*cut at its comma"),
        (text_with(seeds="{from: 9, to: 1}"), "s.yaml:3: .*empty"),
        (text_with(seeds=""), "s.yaml:3: .*missing"),
        (text_with(target="{41: 108}"), "s.yaml:5: .*L=43 has no target"),
        (text_with(target="108"), "s.yaml:5: .*several L"),
        (text_with(load_factor="2,4"), "s.yaml:5: .*ambiguous"),
        *[(text_with(name=name), "s.yaml:5: name") for name in ("../up", "/abs", "..", '"a\\nb"', "a" * 300)],
        (text_with(cluster="\n\tkind: local"), "s.yaml:6: a tab"),
        (text_with(cluster="\n  kind: slurm\n  \tjobs: 2"), "s.yaml:7: a tab"),
        (text_with(cluster="{kind: slurm, walltime: 90}"), "s.yaml:5: walltime: .*ambiguous"),
        (text_with(cluster="{kind: slurm, memory: 4}"), "s.yaml:5: memory: .*ambiguous"),
        (text_with(cluster="{kind: slurm, queue: 'a; b'}"), "s.yaml:5: queue"),
        (text_with(cluster="{kind: slurm, directives: [--job-name=x]}"), "s.yaml:5: .*itself"),
        (text_with(cluster='{kind: slurm, directives: ["--qos=a\\nrm x"]}'), "s.yaml:5: .*not an option"),
        (text_with(cluster="\n  kind: slurm\n  directives:\n  - #SBATCH -q a"), "s.yaml:8: .*quotes"),
        (text_with(cluster="{jobs: 4}"), "'kind' is missing"),
        (text_with(cluster="{kind: local, jobs: 4}"), "only 'workers'"),
        (text_with(L="[41, 43"), "s.yaml:2: not valid YAML"),
        (text_with() + "---\nL: 5", "s.yaml:6: a second document"),
        (text_with(L="[" * 100_000), "s.yaml:2: nested"),
        (
            "a0: &a0 [1]\n" + "".join(f"a{i + 1}: &a{i + 1} [{f'*a{i}, ' * 9}]\n" for i in range(12)),
            "more than",
        ),
        ("L: &a [*a]", "s.yaml:1: .*no earlier anchor"),
        ("just words", "s.yaml:1: expected 'key: value'"),
    ],
    ids=lambda value: value[-40:],
)
def test_refusals_name_line_and_cause(text, message):
    with pytest.raises(InputError, match=message):
        parse(text)


def test_all_errors_come_at_once():
    with pytest.raises(InputError) as error:
        parse(text_with(L="[42, nine]", seeds="x", t_lmt="1:00", colour="red"))
    assert [line.split(":")[1] for line in str(error.value).splitlines()[1:]] == ["2", "2", "3", "4", "5"]


def test_files_that_are_no_spec(tmp_path):
    (tmp_path / "large").write_bytes(b"#" * 3_000_000)
    (tmp_path / "binary").write_bytes(b"PK\x03\x04\x14")
    for name, message in (
        ("large", "larger than"),
        ("binary", "not a text"),
        ("absent", "cannot read"),
        ("", "folder"),
    ):
        with pytest.raises(InputError, match=message):
            load_spec(tmp_path / name)


def test_a_profile_replaces_the_specs_cluster(tmp_path):
    (tmp_path / "p.yaml").write_text(
        "Cluster:\n  KIND: SLURM\n  walltime: 30:00:00\n  memory: 1.5 GB\n  account: 0123\n"
        "  prologue: |\n    if true; then\n      echo 'a: b'\n    fi\n  directives: ['#SBATCH --qos=long']\n"
    )
    profile = load_spec(parse(text_with()), cluster=tmp_path / "p.yaml", workers=7).cluster
    assert (profile.walltime_s, profile.memory_bytes, profile.account) == (108000, 1536 * 2**20, "0123")
    assert (profile.jobs, profile.directives) == (7, ("--qos=long",))
    assert profile.prologue == ("if true; then", "  echo 'a: b'", "fi")


atoms = st.sampled_from(
    [
        *KEYS,
        *BATCH_KEYS,
        "from",
        "to",
        "step",
        "merit",
        "41",
        "0",
        "1e9",
        "primary",
        "lssOrel",
        "4d",
        "none",
        "slurm",
    ]
) | st.text("0123456789,.:-e _[]=é", max_size=6)
trees = st.recursive(
    atoms, lambda inner: st.lists(inner, max_size=3) | st.dictionaries(atoms, inner, max_size=3)
)


@settings(max_examples=300)
@given(
    st.text()
    | st.text("L: 41\n\t-[]{},&*!?'\"#|>\\", max_size=30)
    | st.dictionaries(st.sampled_from(KEYS), trees, max_size=3).map(lambda keys: yaml.safe_dump(CLEAN | keys))
)
def test_any_text_gives_a_spec_or_a_message(text):
    with warnings.catch_warnings(action="ignore"), contextlib.suppress(InputError):
        assert parse(text).task_count > 0


def test_the_shipped_files_are_valid_and_agree_with_init():
    assert set(spec_schema()["properties"]) == {*KEYS, "solver"}
    assert set(profile_schema()["properties"]) == {*LOCAL_KEYS, *BATCH_KEYS}
    for name, content in starter_files().items():
        if name.endswith(".json"):
            assert json.loads((ROOT / name).read_bytes()) == json.loads(content)
    for folder, load, schema in (
        ("configs", load_spec, spec_schema()),
        ("jobs", load_profile, profile_schema()),
    ):
        for path in [
            *(ROOT / folder).rglob("*.yaml"),
            *(ROOT / "labsgrid/spec/templates" / folder).iterdir(),
        ]:
            load(path)
            jsonschema.validate(yaml.safe_load(path.read_text()), schema)
    with pytest.raises(jsonschema.ValidationError):
        jsonschema.validate(yaml.safe_load(text_with(clock="sundial")), spec_schema())
