"""What a benchmark reports and how it treats the authors' programs. No test here asserts a speed."""

import json
import sys

import pytest
from click.testing import CliRunner

from labsgrid.bench import suite
from labsgrid.bench.peer import Outcome, Peer, PeerError
from labsgrid.bench.suite import benchmark
from labsgrid.bench.workers import worker_counts
from labsgrid.cli.main import cli
from labsgrid.common.errors import InputError, LabsgridWarning

# Stand-ins that print the few lines which are read from the authors' programs.
FIELDS = "valueBest   578\ntargetReached   {hit}\nruntime   0.50\ncntProbe   1000000\nspeed   2000000\n"
PROGRESS = (
    "iter: 0 1.000000e+02(cntProbe) 8.6e+05(speed) 7(targetReached) 0(isCensored)\n"
    "iter: 9 6.000000e+04(cntProbe) 2.0e+07(speed) 1(targetReached) 0(isCensored)\n"
    "BEST:-++---++-+---+-+++++ 26 7.69\n"
)


def install(path, printed):
    path.parent.mkdir(parents=True, exist_ok=True)
    log_line = "print(*sys.argv[1:], file=open(sys.argv[0] + '.log', 'a'))"
    path.write_text(f"#!{sys.executable}\nimport sys\n{log_line}\nprint({printed!r})")
    path.chmod(0o755)
    return path.with_suffix(".log")


def test_ratios_set_each_round_against_the_authors_program(tmp_path):
    log = install(tmp_path / "lssOrel", FIELDS.format(hit=0))
    result = benchmark(
        "speed", solvers=["lssOrel_4", "KL"], L=[41, 42], seconds=0.01, rounds=2, peer=tmp_path
    )
    assert [(row.solver, row.L) for row in result.speed] == [("lssOrel_4", 41), ("KL", 41), ("KL", 42)]
    walk = result.speed[0]
    assert walk.peer_speed.value == 2e6
    assert (walk.ratio.low, walk.ratio.high) == pytest.approx((walk.speed.low / 2e6, walk.speed.high / 2e6))
    assert result.speed[1].ratio is None
    assert log.read_text().splitlines()[1] == "41 -runtimeLmt 1 -valueTarget 1 -walkSegmCoef 4 -seed 2,2,3"


def test_time_to_target_is_all_time_over_the_hits(tmp_path):
    log = install(tmp_path / "lssMAts", FIELDS.format(hit=1))
    (row,) = benchmark("target", solvers="lssMAts", L=27, seconds=0.01, rounds=1, peer=tmp_path).target
    assert (row.target, row.peer_hits, row.peer_mean_s.value) == (37, 2, 0.5)
    assert row.ratio.value == pytest.approx(0.5 / row.mean_s.value)
    assert log.read_text().splitlines() == ["27 1 1 1 37", "27 2 1 1 37"]


def test_a_checkout_is_searched_and_the_users_build_is_preferred(tmp_path):
    install(tmp_path / "solvers/lMAts-lRRts/src/lMAts", PROGRESS)
    install(tmp_path / "bin/lMAts", "shipped")
    assert Peer(tmp_path).run("lMAts", 20, 1, 1, 26) == Outcome(60_000, 0.003, True)


@pytest.mark.parametrize(
    ("program", "printed", "message"),
    [
        ("lssOrel", "Error: L = 101!", "too small a MAX_L .* MAX_L=128"),
        ("lssOrel", "Illegal instruction", "no result .*Illegal instruction"),
        ("lMAts", PROGRESS, "lssOrel is not in"),
    ],
)
def test_a_program_that_cannot_serve_is_named_and_ours_is_still_measured(tmp_path, program, printed, message):
    install(tmp_path / program, printed)
    with pytest.warns(LabsgridWarning, match=message):
        (row,) = benchmark("speed", solvers="lssOrel", L=101, seconds=0.01, peer=tmp_path).speed
    assert (row.speed.value > 0, row.ratio) == (True, None)


def test_the_tabu_programs_get_no_target_beyond_their_table(tmp_path):
    log = install(tmp_path / "lssRRts", FIELDS.format(hit=0))
    Peer(tmp_path).run("lssRRts", 401, 1, 1, None)
    assert log.read_text() == "401 1 1 1 0\n"
    with pytest.raises(PeerError, match="L=401"):
        Peer(tmp_path).run("lssRRts", 401, 1, 1, 11888)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"sections": "sped"}, "Did you mean 'speed'"),
        ({"solvers": "lssOrel", "L": 100}, "odd L"),
        ({"L": 10**9}, "out of range"),
        ({"seconds": "1 year"}, "3600 seconds"),
        ({"peer": "."}, "holds none of"),
        ({"peer": "absent"}, "not a folder"),
    ],
)
def test_a_wrong_request_is_refused(tmp_path, monkeypatch, arguments, message):
    monkeypatch.chdir(tmp_path)
    with pytest.raises(InputError, match=message):
        benchmark(**arguments)


def test_workers_double_up_to_the_cores():
    assert [worker_counts(most) for most in (1, 2, 12)] == [[1], [1, 2], [1, 2, 4, 8, 12]]


def test_the_command_prints_tables_or_json(monkeypatch):
    monkeypatch.setattr(suite, "EXACT_CASES", [(61, "skew")])
    monkeypatch.setattr(suite, "usable_cores", lambda: 1)
    arguments = ["bench", "--solver", "lssMAts", "--L", "27,127", "--seconds", "5ms", "--rounds", "1"]
    printed = CliRunner().invoke(cli, arguments, catch_exceptions=False).stdout
    assert printed.count("\nlssMAts ") == 7
    assert "76.8" in printed
    assert "authors " not in printed
    result = json.loads(CliRunner().invoke(cli, [*arguments, "--section", "target", "--json"]).stdout)
    assert (result["speed"], result["target"][1]["hits"], result["target"][1]["mean_s"]["high"]) == (
        [],
        0,
        None,
    )


@pytest.mark.slow
def test_the_drivers_sections_run_real_campaigns():
    result = benchmark(["tasks", "driver"], seconds=0.002)
    assert [row.tasks for row in result.tasks] == [100, 1000]
    assert result.tasks[1].files < 15
    assert [(row.workers, row.threads) for row in result.driver] == [(2, 1), (10, 1), (10, 10)]
