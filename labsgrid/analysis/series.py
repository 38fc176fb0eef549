"""Which runs belong on one curve of effort against L."""

from collections.abc import Iterable
from dataclasses import dataclass
from functools import cached_property
from typing import Literal

import pandas as pd

from labsgrid.analysis.exponential import Sample, fits_badly
from labsgrid.analysis.published import TargetKind, space_of, target_kind
from labsgrid.analysis.records import cpu_models, runs_of, warn
from labsgrid.common.errors import listed
from labsgrid.solvers.names import solver_order
from labsgrid.spec.task import START_UP_S

Variable = Literal["cntProbe", "walkLength", "runtime"]
Parity = Literal["pooled", "apart"]
VARIABLES: tuple[Variable, ...] = ("cntProbe", "walkLength", "runtime")
SERIES_COLUMNS = (*VARIABLES, "space", "cpuModel", "solverVersion")
_MIN_LENGTHS_FOR_SCATTER = 3


@dataclass(frozen=True)
class Series:
    """A solver's runs, each once, against one target for each L. All its targets are of one kind."""

    solver: str
    parity: Literal["odd", "even"] | None
    kind: TargetKind
    runs: pd.DataFrame

    @property
    def name(self) -> str:
        return f"{self.solver} ({self.parity} L)" if self.parity else self.solver

    def covers(self, length: int) -> bool:
        return self.parity in (None, "odd" if length % 2 else "even")

    def samples(self, variable: Variable) -> dict[int, Sample]:
        """By L, leaving out the lengths at which nothing was spent or measured."""
        return {length: sample for length, sample in self._samples[variable].items() if sample.effort > 0}

    def model_samples(self, variable: Variable) -> dict[int, Sample]:
        """Those for a model. Runtimes that are mostly start-up would flatten it, and stay out if they can."""
        samples = self.samples(variable)
        timed = {length: sample for length, sample in samples.items() if length not in self.start_up_lengths}
        can_spare = len(solved_lengths(timed)) >= _MIN_LENGTHS_FOR_SCATTER
        return timed if variable == "runtime" and can_spare else samples

    @cached_property
    def start_up_lengths(self) -> list[int]:
        """Where runs are both very short and far slower, probe for probe, than at the fastest length."""
        probes, runtimes = self._samples["cntProbe"], self.samples("runtime")
        speeds = {length: probes[length].effort / sample.effort for length, sample in runtimes.items()}
        return [
            length
            for length, sample in runtimes.items()
            if sample.effort / sample.runs < START_UP_S and speeds[length] < max(speeds.values()) / 3
        ]

    @cached_property
    def _samples(self) -> dict[Variable, dict[int, Sample]]:
        cells = list(self.runs[["L", "isCensored", *VARIABLES]].groupby("L"))
        return {name: {int(length): sample_of(runs, name) for length, runs in cells} for name in VARIABLES}


def solved_lengths(samples: dict[int, Sample]) -> list[int]:
    return [length for length, sample in samples.items() if sample.hits]


def sample_of(runs: pd.DataFrame, variable: str) -> Sample:
    """The effort is NaN if any run lacks it, since leaving that run out would bias the mean."""
    effort = runs[variable].to_numpy(float).sum()
    return Sample(float(effort), len(runs) - int(runs["isCensored"].sum()), len(runs))


def series_of(
    tasks: pd.DataFrame,
    lengths: Iterable[int] | None = None,
    min_length: int | None = None,
    parity: Parity | None = None,
) -> list[Series]:
    """By default, as in the paper, odd and even lengths are apart where there are enough of both."""
    runs = runs_of(tasks[["solver", "L", "seed", "valueTarget", "isCensored", *SERIES_COLUMNS]])
    if lengths is not None:
        runs = runs[runs["L"].isin(list(lengths))]
    if min_length is not None:
        runs = runs[runs["L"] >= min_length]
    found = []
    for solver, own in sorted(runs.groupby("solver", observed=True), key=lambda item: solver_order(item[0])):
        kind, own = _with_one_target_for_each_length(solver, own)
        parities = {"odd": own[own["L"] % 2 == 1], "even": own[own["L"] % 2 == 0]}
        fewest = min(part["L"].nunique() for part in parities.values())
        if parity != "pooled" and fewest >= (1 if parity == "apart" else _MIN_LENGTHS_FOR_SCATTER):
            found += [Series(solver, name, kind, parities[name]) for name in ("odd", "even")]
        elif len(own):
            found.append(Series(solver, None, kind, own))
    return found


def warn_of_doubts(name: str, runs: pd.DataFrame) -> None:
    """Say where these runs break what the estimates assume."""
    if misfits := [
        length
        for (length, _, _), cell in runs.groupby(["L", "solver", "valueTarget"], observed=True)
        if fits_badly(cell["cntProbe"].to_numpy(float), ~cell["isCensored"].to_numpy())
    ]:
        warn(
            f"{name}: at {listed(misfits)} the probes to the target do not follow the exponential law "
            "(Kaplan-Meier), on which intervals, censored means and predictions rest."
        )
    if len(models := cpu_models(runs["cpuModel"])) > 1:
        warn(
            f"{name}: the runtimes come from {len(models)} CPU types ({'; '.join(models[:4])}). "
            "Figures for runtime mix their speeds; those for cntProbe do not depend on them."
        )
    if (runs.groupby("solver", observed=True)["solverVersion"].nunique() > 1).any():
        warn(f"{name}: the runs come from more than one version of a solver, which may search differently.")


def _with_one_target_for_each_length(solver: str, runs: pd.DataFrame) -> tuple[TargetKind, pd.DataFrame]:
    cells = runs.groupby(["L", "valueTarget"])
    spaces = cells["space"].first()
    kinds = [target_kind(L, space_of(space, L), target) for (L, target), space in spaces.items()]
    targets = spaces.index.to_frame(index=False).assign(kind=kinds, runs=cells.size().to_numpy())
    if len(unreachable := targets.loc[targets["kind"] == "unreachable", "L"]):
        warn(f"{solver}: at {listed(unreachable)} a target lies below the proven optimum, and is left out.")
    targets = targets[targets["kind"] != "unreachable"]
    optimum, easier = (targets[targets["kind"] == kind] for kind in ("optimum", "easier"))
    kind: TargetKind = "optimum" if optimum["L"].nunique() >= easier["L"].nunique() else "easier"
    # A fixed merit factor meets the optimum at a few short lengths, and these belong on its curve.
    chosen = optimum if kind == "optimum" else pd.concat([easier, optimum])
    chosen = chosen.drop_duplicates("L")
    if len(others := targets.drop(index=chosen.index)):
        rule = "that stands for the optimum" if kind == "optimum" else "of the easier kind"
        warn(
            f"{solver}: a model takes one target for each L, the lowest {rule}. "
            f"Runs against other targets are left out at {listed(others['L'])}."
        )
    return kind, runs[runs["valueTarget"] == runs["L"].map(chosen.set_index("L")["valueTarget"])]
