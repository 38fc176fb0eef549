"""An outside program gets a fair record, or none, and the user hears why."""

import warnings

import pytest
from hypothesis import given
from hypothesis import strategies as st

import labsgrid
from labsgrid import InputError, LabsgridWarning, load_spec
from labsgrid.problem.notations import NOTATIONS, encode
from labsgrid.running import program_search
from labsgrid.running.printed import lines_to_read, read_printed
from labsgrid.spec.keys.programs import Program
from tests.analysis.simulated import command
from tests.commands import write_yaml
from tests.running.test_programs import perform

POOR, FAIR, BEST = "000000000011111111111", "001111111001101010111", "001111111001101010110"


def script(path, lines):
    path.write_text(f"#!/bin/bash\n{lines}\n")
    path.chmod(0o755)


def spec_of(folder, lines, words="./mine", solver=None, **keys):
    script(folder / "mine", lines)
    program = {"name": "mine", "space": "full", "command": f"{words} {{seed}}"} | (solver or {})
    return write_yaml(folder / "s.yaml", **{"solvers": [program], "L": 21, "seeds": 1, "t_lmt": "1s"} | keys)


def doubts(folder):
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        labsgrid.summary(folder / "results")
    return " ".join(str(one.message) for one in caught)


@pytest.mark.parametrize(
    ("lines", "words"),
    [
        (f"echo {POOR}; trap 'sleep 0.1; echo {FAIR}; exit 143' TERM; sleep 60 & wait", "./mine"),
        (f"echo {POOR}; sleep 0.1; sleep $1; echo {FAIR}", "./mine {t_lmt}"),
    ],
    ids=["on TERM", "by its own clock"],
)
def test_a_result_in_the_grace_counts_with_the_time_that_it_took(tmp_path, lines, words):
    (record,), _ = perform(spec_of(tmp_path, lines, words))
    assert (record["valueBest"], record["t_lmt"], record["isCensored"]) == (98, 1, True)
    assert 1.1 <= record["wallclock"] <= 3.2 and labsgrid.verify(tmp_path / "results").problems == ()


def test_a_filter_passes_on_what_it_held_and_the_late_hit_is_doubted(tmp_path):
    script(tmp_path / "inner", f"echo best {FAIR}; echo best {BEST}; exec sleep 60")
    (record,), _ = perform(spec_of(tmp_path, "./inner | sed 's/best //' | tee last.log"))
    assert record["valueBest"] == 26 and "hit only in the grace" in doubts(tmp_path)


def test_a_run_that_showed_only_its_start_is_doubted(tmp_path):
    perform(spec_of(tmp_path, f"echo {POOR}; sleep 60"))
    assert "only one sequence" in doubts(tmp_path) and "hardly any CPU time" in doubts(tmp_path)


@pytest.mark.parametrize(
    ("numbers", "counts"),
    [
        (("1", "870", "12,345"), [1, 870, 12345]),
        (("0", "98", "1.5e3"), [0, 98, 1500]),
        (("1330", "98", "26"), [None] * 3),
        (("0.17", "2.25", "8.48"), [None] * 3),
        (("7", "7", "7"), [None] * 3),
    ],
    ids=["separators", "one like its energy", "energies", "merit factors", "the seed"],
)
def test_a_count_is_taken_only_when_it_is_one(tmp_path, numbers, counts):
    lines = "\n".join(
        f"echo {bits} {number}" for bits, number in zip((POOR, FAIR, BEST), numbers, strict=True)
    )
    (record,), _ = perform(spec_of(tmp_path, lines, t_lmt="1m"))
    assert [step["cntProbe"] for step in record["improvements"]] == counts and record["cntProbe"] == counts[
        -1
    ]


def test_a_lower_sequence_that_was_not_read_leaves_no_record(tmp_path):
    records, failure = perform(spec_of(tmp_path, f"echo {POOR}; echo new best {BEST} at step 5", t_lmt="1m"))
    assert records == [] and "Add a 'pattern'" in failure


def test_progress_lines_are_passed_over_and_no_counter_is_a_sequence(tmp_path):
    lines = f"seq -f 'step %g of walk 3' 50000; seq 9000; echo {FAIR}; seq 3410000 3420000; echo {BEST}"
    (record,), _ = perform(spec_of(tmp_path, lines, t_lmt="5m"))
    assert [step["value"] for step in record["improvements"]] == [98, 26]


@given(
    st.text("01", min_size=5, max_size=60), st.sampled_from(list(NOTATIONS)), st.sampled_from(["", " 120"])
)
def test_the_sieve_keeps_every_line_that_can_be_read(half, notation, count):
    bits, program = labsgrid.expand_skew("0" + half), Program("a", "skew", ("a",), ".", None, None, 0)
    line = f"{encode(bits, notation)}{count}"
    if read_printed(line, program, len(bits)) and any(character.isdigit() for character in line[:3]):
        assert list(lines_to_read(line, program, len(bits))) == [line]


def test_a_program_that_uses_no_cpu_gives_up_its_core(tmp_path, monkeypatch):
    monkeypatch.setattr(program_search, "MOST_IDLE_S", 0.5)
    records, failure = perform(spec_of(tmp_path, f"echo {POOR}; exec sleep 600", clock="cpu"))
    assert records == [] and "used no CPU for" in failure


def test_cpu_time_behind_srun_is_never_trusted(tmp_path):
    script(tmp_path / "srun", "sleep 60")
    records, failure = perform(spec_of(tmp_path, "./srun work", clock="cpu"))
    assert records == [] and "runs srun, behind which its CPU time is not seen" in failure
    with pytest.raises(InputError, match="its CPU time is not seen"):
        load_spec(spec_of(tmp_path, "", "./srun ./mine", clock="cpu"))
    with pytest.warns(LabsgridWarning, match="Go by 'wallclock'"):
        load_spec(spec_of(tmp_path, "", "./srun ./mine"))


@pytest.mark.parametrize("words", ["./mine", "nohup ./inner", "nohup bash ./mine"])
def test_the_version_sees_behind_a_launcher_or_a_wrapper_but_not_a_log(tmp_path, words):
    def version(inner, log):
        script(tmp_path / "inner", inner)
        script(tmp_path / "out.log", "")
        (tmp_path / "out.log").write_text(log)
        return (
            load_spec(spec_of(tmp_path, './inner "$@" | tee out.log', f"{words} out.log")).programs[0].version
        )

    assert version("echo 1", "a") == version("echo 1", "b") != version("echo 2", "b")


@pytest.mark.parametrize(
    ("text", "message"),
    [("#!/bin/bash\r\necho\r\n", "CRLF"), ("#!/no/shell\n", "names the interpreter '/no/shell'")],
)
def test_a_script_that_cannot_start_is_refused_with_the_true_cause(tmp_path, text, message):
    path = spec_of(tmp_path, "")
    (tmp_path / "mine").write_bytes(text.encode())
    with pytest.raises(InputError, match=message):
        load_spec(path)


def test_parameters_keep_their_case_and_are_swept_alike(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "warm.py").write_text(
        "from tests.cluster.paced import Paced\n"
        "class Warm(Paced):\n    def __init__(self, T='1', rate='1'): pass\n"
    )
    (tmp_path / "s.yaml").write_text(
        "solvers:\n- {name: 'warm:Warm', T: '1, 2', Rate: 3}\n- {name: lssMAts, Tenure: '2, 3'}\n"
        "- {name: mine, space: full, command: 'echo {seed} {T} {flag}', T: '1, 2', flag: ['-g', '']}\n"
        "L: 21\nseeds: 1\nt_lmt: 1\n"
    )
    spec = load_spec("s.yaml")
    assert [one.solver for one in spec.series][:6] == [
        *("warm:Warm[T=1,rate=3]", "warm:Warm[T=2,rate=3]", "lssMAts[tenure=2]", "lssMAts[tenure=3]"),
        *("mine[T=1,flag=-g]", "mine[T=1,flag=]"),
    ]
    assert [program.words[2:] for program in spec.programs] == [("1", "-g"), ("1",), ("2", "-g"), ("2",)]


def test_a_trial_shows_each_line_and_stores_nothing(tmp_path):
    path = spec_of(
        tmp_path, f"echo starting; echo {POOR} 1330; echo was {POOR}; echo {FAIR} 98; echo {FAIR} 98"
    )
    trial = labsgrid.try_program(path, t_lmt="1m")
    assert [line.reading for line in trial.lines] == [
        *("passed over", "new best, E=1330, then the number 1330", "passed over, though it holds a sequence"),
        *("new best, E=98, then the number 98", "sequence, E=98, then the number 98"),
    ]
    assert (trial.record["valueBest"], trial.record["cntProbe"]) == (
        98,
        None,
    ) and "not taken for probes" in trial.notes[-1]
    assert sorted(one.name for one in tmp_path.iterdir()) == ["mine", "s.yaml"]
    result = command("try", spec_of(tmp_path, "echo hello; exit 3"))
    assert result.exit_code == 1 and "'hello'" in result.stdout and "exited with code 3" in result.stderr
