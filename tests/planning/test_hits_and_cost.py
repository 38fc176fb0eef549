import math
import subprocess
import sys

import pytest

from labsgrid.common.errors import LabsgridWarning
from labsgrid.common.machine import cpu_model
from labsgrid.planning import speeds
from labsgrid.planning.hits_and_cost import expect
from labsgrid.spec.specfile import load_spec
from tests.analysis.simulated import SPEED, A, B, as_folder, simulate


@pytest.fixture(autouse=True)
def note(tmp_path, monkeypatch):
    path = tmp_path / "cache" / "speeds.json"
    monkeypatch.setattr(speeds, "_note_path", lambda: path)
    return path


def spec(**keys):
    return load_spec({"solvers": "lssOrel_8", "L": 121, "seeds": 100, "t_lmt": 1000} | keys)


def test_the_published_model_at_the_speed_of_finished_runs(tmp_path):
    assert speeds.REFERENCE_CPU in expect(spec()).notes[0]
    speeds.remember_speeds(as_folder(simulate(cpuModel="another CPU", runtime=1.0), tmp_path / "elsewhere"))
    speeds.remember_speeds(as_folder(simulate(cpuModel=cpu_model()), tmp_path / "here"))
    result = expect(spec(load_factor=2.4))
    mean_s = 650.07 * 1.1435**121 / SPEED
    ratio = 1 - math.exp(-1000 / 2.4 / mean_s)
    assert (result.hits, result.core_hours) == pytest.approx((100 * ratio, 100 * ratio * mean_s * 2.4 / 3600))
    assert (result.cells[0].basis, "this kind of CPU" in result.notes[0]) == ("published model", True)


def test_earlier_records_foretell_a_simulated_campaign(tmp_path):
    earlier = as_folder(simulate(a=3 * A), tmp_path / "earlier")
    result = expect(spec(L=[105, 111], seeds=4000, t_lmt=500), [earlier])
    later = simulate((105, 111), 4000, a=3 * A, t_lmt=500, rng=1)
    assert [cell.basis for cell in result.cells] == ["earlier runs", "model of other lengths"]
    assert result.hits == pytest.approx((~later["isCensored"]).sum(), rel=0.1)
    assert result.core_hours == pytest.approx(later["wallclock"].sum() / 3600, rel=0.1)


def test_runs_that_never_hit_overrule_a_hopeful_model(tmp_path):
    earlier = as_folder(simulate((121,), 10, a=1e9, t_lmt=1e5), tmp_path / "earlier")
    (cell,) = expect(spec(), [earlier]).cells
    assert cell.basis == "at best, by earlier runs"
    assert cell.hits < 100 * 500 * SPEED / (A * B**121) / 100


def test_a_ladder_of_limits_costs_what_its_highest_does():
    ladder, highest = expect(spec(t_lmt=[1, 5, 10])), expect(spec(t_lmt=10))
    assert (ladder.hits, ladder.core_hours) == pytest.approx((highest.hits, highest.core_hours))


def test_a_probe_limit_needs_no_speed():
    assert expect(spec(t_lmt=None, probe_lmt=round(650.07 * 1.1435**121))).hits == pytest.approx(
        63.212, abs=1e-3
    )


def test_hopeless_and_unknown_cells():
    with pytest.warns(LabsgridWarning, match="hopeless at L = 223,"):
        easy, hopeless = expect(spec(L=[71, 223], t_lmt="1m")).cells
    assert (easy.hopeless, hopeless.hopeless, hopeless.core_hours) == (
        False,
        True,
        pytest.approx(100 / 60, rel=1e-3),
    )
    for keys in ({"solvers": "lssOrel_2"}, {"target": {"merit": 6}}):
        result = expect(spec(**keys))
        assert (result.hits, result.core_hours, result.cells[0].hopeless) == (None, None, False)
    aimless = expect(spec(target="none", t_lmt="1h"))
    assert (aimless.core_hours, aimless.cells[0].hopeless) == (pytest.approx(100), False)


def test_a_measurement_is_noted_and_a_damaged_note_is_passed_over(note):
    measured = expect(spec(L=101, t_lmt=1), measure=True)
    assert "just now" in measured.notes[0]
    assert expect(spec(L=101, t_lmt=1)).hits == measured.hits
    for damage in ("", "[1]", f'{{"{cpu_model()}": {{"lssOrel_8": {{"101": -1}}}}}}'):
        note.write_text(damage)
        assert speeds.REFERENCE_CPU in expect(spec()).notes[0]


def test_a_forecast_loads_nothing_heavy(tmp_path):
    script = (
        "import sys, pathlib; from labsgrid.planning.hits_and_cost import expect;"
        "from labsgrid.spec.specfile import load_spec;"
        "expect(load_spec(dict(solvers='lssOrel', L=71, seeds=1, t_lmt=9)), [pathlib.Path('absent')]);"
        "print(sorted({'numba', 'pandas', 'scipy'} & set(sys.modules)))"
    )
    assert subprocess.check_output([sys.executable, "-c", script], cwd=tmp_path, text=True) == "[]\n"
