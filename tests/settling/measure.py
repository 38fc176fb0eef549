"""How often `stop: settled` ends above a proven optimum: `python -m tests.settling.measure`.

It writes errors.csv beside this file, in about 25 core-minutes. Each campaign has 100 seeds of its own, and
goes through the product's rounds. They count probes, so every machine gives the same file.
"""

import csv
from dataclasses import replace
from pathlib import Path

import labsgrid
from labsgrid.problem.tables import best_known
from labsgrid.running.search import Search
from labsgrid.spec.rounds import FIRST_LIMIT_PROBES, Rounds, step_above
from labsgrid.spec.task import Effort, Limits, Task

ERRORS = Path(__file__).with_name("errors.csv")
SEEDS, REPEATS = 100, (5, 10, 15, 20)
STUDIES = [("lssOrel_8", range(41, 100, 2), 20), ("lMAts", range(31, 41), 10)]
"""A solver, its lengths, and the campaigns at each."""


class Course:
    """One run, searched once for the campaigns of all numbers of repeats."""

    def __init__(self, run):
        self.search, self.limit, self.efforts, self.bits = Search(run), FIRST_LIMIT_PROBES, {}, {}

    def effort_under(self, limits):
        while limits.probe_lmt not in self.efforts:
            search, own = self.search, Limits(None, self.limit, "wall")
            while not search.is_over(own):
                search.advance(own)
            if search.best_energy not in self.bits:
                self.bits[search.best_energy] = search.record(own)["coordBest"]
            self.efforts[self.limit] = (
                search.probes,
                0.0,
                0.0,
                search.best_energy,
                self.bits[search.best_energy],
            )
            self.limit = int(step_above(self.limit))
        return Effort(Task(self.search.run, limits), *self.efforts[limits.probe_lmt])


def campaign(solver, length, number):
    """For each number of repeats: whether it ended above the optimum, and its probes."""
    seeds = {"from": number * SEEDS + 1, "to": (number + 1) * SEEDS}
    spec = labsgrid.load_spec(
        {
            "solvers": solver,
            "L": length,
            "seeds": seeds,
            "target": "none",
            "probe_lmt": "1e15",
            "stop": "settled",
        }
    )
    optimum = best_known(length, spec.series[0].space)
    assert optimum.proven
    courses, outcomes = {}, {}
    for repeats in REPEATS:
        rounds = Rounds(replace(spec, repeats_to_settle=repeats))
        while runs := rounds.newly_opened():
            courses = courses or {run: Course(run) for run in runs}
            efforts = [courses[run].effort_under(*rounds.open_limits(run)) for run in runs]
            for effort in efforts:
                rounds.add(effort)
        assert rounds.lengths[length].state == "settled"
        is_wrong = min(effort.best_energy for effort in efforts) > optimum.energy
        outcomes[repeats] = (is_wrong, sum(effort.probes for effort in efforts))
    return outcomes


def rows_of(solver, length, campaigns):
    outcomes = [campaign(solver, length, number) for number in range(campaigns)]
    for repeats in REPEATS:
        wrong, probes = map(sum, zip(*(one[repeats] for one in outcomes), strict=True))
        yield solver, length, repeats, campaigns, wrong, probes // campaigns


if __name__ == "__main__":
    with ERRORS.open("w", newline="") as file:
        writer = csv.writer(file, lineterminator="\n")
        writer.writerow(["solver", "L", "repeats", "campaigns", "errors", "mean_probes"])
        for solver, lengths, campaigns in STUDIES:
            for length in lengths:
                writer.writerows(rows_of(solver, length, campaigns))
                file.flush()
