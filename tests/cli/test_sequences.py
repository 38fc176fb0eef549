import json
import signal
import subprocess
import sys

import pytest
from click.testing import CliRunner

from labsgrid.cli.main import cli
from labsgrid.problem.tables import read_rows

LABSGRID = [sys.executable, "-m", "labsgrid"]


def invoke(*arguments):
    return CliRunner().invoke(cli, arguments)


def as_json(*arguments):
    result = invoke(*arguments, "--json")
    assert result.exit_code == 0, result.output
    return json.loads(result.stdout)


@pytest.mark.parametrize("words", [["-----++--+-+-"], ["-----++", "--+-+-"], [*"-----++--+-+-"], ["5,", "2"]])
def test_eval_takes_signs_for_text_not_for_options(words):
    assert (
        as_json("eval", *words, "--L", "13").items()
        >= {
            "L": 13,
            "energy": 6,
            "merit": 169 / 12,
            "skew": True,
            "sequence": "0000011001010",
            "canonic": "0000011001010",
        }.items()
    )


def test_eval_reads_standard_input():
    printed = subprocess.check_output([*LABSGRID, "eval", "-", "--json"], input="−−−+\r\n".encode("utf-16"))
    assert json.loads(printed)["sequence"] == "0001"


def test_a_value_below_the_table_is_not_called_a_record():
    printed = " ".join(invoke("eval", read_rows("own_finds")[-1]["coordBest"]).stdout.split())
    assert "better than the best known" in printed and "check the literature" in printed
    assert "record" not in printed


def test_exact_and_legendre_print_their_results():
    assert as_json("exact", "13").items() >= {"L": 13, "energy": 6, "canonic": ["0000011001010"]}.items()
    assert invoke("exact", "9", "--space", "full").stdout.count("\n00") == 6
    assert as_json("legendre", "31").keys() >= {"p", "L", "energy", "merit", "sequence"}
    assert [row["p"] for row in as_json("legendre", "20", "31")] == [23, 29, 31]
    assert "6.40667" in invoke("legendre", "31").stdout
    assert "6.40667" in invoke("legendre", "20", "31").stdout


def test_exact_gives_an_estimate_then_progress_and_stops_at_ctrl_c(tmp_path):
    with subprocess.Popen(
        [*LABSGRID, "exact", "107", "--workers", "1", "--checkpoint", tmp_path / "saved"],
        stderr=subprocess.PIPE,
        text=True,
    ) as process:
        try:
            assert process.stderr.readline().startswith("expect about")
            assert "% after" in process.stderr.readline()
            process.send_signal(signal.SIGINT)
            assert process.wait(30) == 130
        finally:
            process.kill()


def test_walk_lists_steps_and_names_its_picture(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (traced,) = as_json("walk", "101", "--solver", "lssOrel", "--steps", "5", "--no-picture")
    assert [step["cntProbe"] for step in traced["steps"]] == [1, 52, 102, 152, 202, 252]
    assert not list(tmp_path.iterdir())
    assert "lssOrel_U" in invoke("walk", "7").stdout
    assert (tmp_path / "walk-7.svg").exists()


@pytest.mark.parametrize(
    "arguments",
    [["eval", "1122"], ["eval", "++", "--", "+"], ["exact", "301"], ["legendre", "9"], ["walk", "0"]],
)
def test_bad_input_exits_with_one_message(arguments):
    result = invoke(*arguments)
    assert (result.exit_code, result.stdout, result.stderr.count("\n")) == (2, "", 1)
