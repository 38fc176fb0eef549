"""Statistics of real campaigns."""

from pathlib import Path

import pytest
import yaml

import labsgrid
from labsgrid.analysis.fits import fit
from labsgrid.analysis.summaries import summary
from labsgrid.common.errors import LabsgridWarning
from labsgrid.report.contents import Contents
from labsgrid.report.findings import findings
from labsgrid.running.search import Search
from labsgrid.spec.specfile import load_spec
from labsgrid.spec.task import Limits, Run, Task
from labsgrid.store.folder import Folder
from labsgrid.store.store import Store
from tests.analysis.simulated import command, json_of

pytestmark = pytest.mark.filterwarnings("ignore::labsgrid.common.errors.LabsgridWarning")


def spec_of(lengths, seeds, probe_lmt):
    return load_spec({"solvers": "lssOrel_8", "L": lengths, "seeds": seeds, "probe_lmt": probe_lmt})


def search(run, limits):
    found = Search(run)
    while not found.is_over(limits):
        found.advance(limits)
    return found


def store(folder, spec, records):
    with Store(Folder(folder), spec) as opened:
        opened.load()
        opened.add(records)
        opened.commit()
    return folder


def runs_of(spec):
    return [Run(cell.solver, cell.length, seed, cell.target) for cell in spec.cells() for seed in spec.seeds]


def finished(folder, spec):
    (limits,) = spec.ladder
    return store(folder, spec, [search(run, limits).record(limits) for run in runs_of(spec)])


def test_a_limit_that_censors_half_the_runs_leaves_the_estimates_standing(tmp_path):
    whole = finished(tmp_path / "whole", spec_of([43, 45, 51, 57], 100, 10**9))
    cut = finished(tmp_path / "cut", spec_of([43, 45, 51, 57], 100, 200_000))
    assert 0.35 < sum(row.censored for row in summary(cut)) / 400 < 0.65
    for exact, censored in zip(summary(whole), summary(cut), strict=True):
        assert exact.censored == 0
        assert censored.meanProbeLow < exact.meanProbeHigh
        assert exact.meanProbeLow < censored.meanProbeHigh
    assert censored.sampleMeanProbe < exact.meanProbeLow / 2
    exact, censored = (next(row for row in fit(f) if row.method == "censored") for f in (whole, cut))
    assert censored.b == pytest.approx(exact.b, rel=0.03)


def test_a_live_campaign_counts_its_runs_in_flight(tmp_path):
    spec = spec_of([45, 51], 40, 10**9)
    (limits,) = spec.ladder
    so_far = [search(run, Limits(None, 100_000, "wall")) for run in runs_of(spec)]
    folder = store(tmp_path / "live", spec, [found.record(limits) for found in so_far if found.is_hit])
    for found in so_far:
        if not found.is_hit:
            Folder(folder).checkpoint_of(Task(found.run, limits)).write_bytes(
                found.checkpoint(found.record(limits))
            )

    with pytest.warns(LabsgridWarning, match="unfinished"):
        _, row = summary(folder)
    hits = sum(found.is_hit for found in so_far[40:])
    assert (row.N, row.hitO, row.inFlight, row.censored) == (40, hits, 40 - hits, 0)
    assert row.meanProbe == pytest.approx(sum(found.probes for found in so_far[40:]) / hits)
    assert "running" in command("summary", folder).stdout
    assert json_of("fit", folder)[0]["N"] == 80
    assert "are unfinished" in " ".join(findings(Contents(folder)))
    exported = command("export", folder)
    assert len(exported.stdout.splitlines()) == 1 + sum(found.is_hit for found in so_far)
    assert "understate" in exported.stderr


def test_hits_that_were_copied_to_a_raised_limit_do_not_stand_alone(tmp_path):
    folder = finished(tmp_path / "raised", spec_of(51, 40, 200_000))
    low, high = summary(store(folder, spec_of(51, 40, 10**9), []))
    assert (high.probe_lmt, high.N, high.hitO, high.inFlight) == (10**9, 40, low.hitO, low.censored)
    assert high.meanProbe == low.meanProbe


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore:.*mostly that of starting")
def test_the_manuals_baseline_study_gives_its_base(tmp_path):
    """With a tenth of its seeds, since the lengths decide the base and its interval."""
    keys = yaml.safe_load(Path("configs/baseline.yaml").read_text()) | {"seeds": 10}
    labsgrid.run(keys, out=tmp_path, workers=1)
    models = labsgrid.fit(tmp_path, parity="pooled")
    (model,) = [one for one in models if (one.variable, one.method) == ("cntProbe", "censored")]
    assert (model.b_low, model.b, model.b_high) == pytest.approx((1.37, 1.42, 1.48), abs=0.025)
