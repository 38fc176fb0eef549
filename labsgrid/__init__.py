"""Solver campaigns for the low-autocorrelation binary sequence (LABS) problem.

The names in `__all__` are the public interface. Each is imported on first use, so that a quick command
does not wait for numba, Dask or pandas.
"""

import importlib
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from labsgrid.analysis.comparisons import compare, rank
    from labsgrid.analysis.fits import fit
    from labsgrid.analysis.predictions import predict
    from labsgrid.analysis.predictions.solvability import gamma_table, solvability
    from labsgrid.analysis.records import read_records
    from labsgrid.analysis.summaries import summary
    from labsgrid.bench.suite import benchmark
    from labsgrid.cluster.commands import cancel, resume, run, submit
    from labsgrid.cluster.status.progress import Status
    from labsgrid.cluster.status.query import status
    from labsgrid.common.errors import InputError, LabsgridError, LabsgridWarning
    from labsgrid.common.version import __version__
    from labsgrid.exact_search.optimum import exact
    from labsgrid.exchange.exporting import export
    from labsgrid.exchange.importing import import_runs
    from labsgrid.exchange.qoblib import export_qoblib
    from labsgrid.hunting.best import best
    from labsgrid.hunting.known_values import known_values
    from labsgrid.planning.plan import plan
    from labsgrid.problem.constructions.construct import construct
    from labsgrid.problem.constructions.legendre import legendre
    from labsgrid.problem.evaluation import evaluate, evaluate_file
    from labsgrid.problem.sequence import canonic, energy, expand_skew, merit_factor
    from labsgrid.problem.tables import best_known
    from labsgrid.report.figures.plot import plot
    from labsgrid.report.page import write_report
    from labsgrid.running.program_trial import try_program
    from labsgrid.running.solve import solve
    from labsgrid.solvers.registry import list_solvers
    from labsgrid.spec.spec import Spec
    from labsgrid.spec.specfile import load_spec
    from labsgrid.spec.starter import init
    from labsgrid.store.verification import verify
    from labsgrid.tracing.walk import walk

__all__ = [
    "InputError",
    "LabsgridError",
    "LabsgridWarning",
    "Spec",
    "Status",
    "__version__",
    "benchmark",
    "best",
    "best_known",
    "cancel",
    "canonic",
    "compare",
    "construct",
    "energy",
    "evaluate",
    "evaluate_file",
    "exact",
    "expand_skew",
    "export",
    "export_qoblib",
    "fit",
    "gamma_table",
    "import_runs",
    "init",
    "known_values",
    "legendre",
    "list_solvers",
    "load_spec",
    "merit_factor",
    "plan",
    "plot",
    "predict",
    "rank",
    "read_records",
    "resume",
    "run",
    "solvability",
    "solve",
    "status",
    "submit",
    "summary",
    "try_program",
    "verify",
    "walk",
    "write_report",
]

_MODULES = {
    "common.errors": ("InputError", "LabsgridError", "LabsgridWarning"),
    "common.version": ("__version__",),
    "problem.sequence": ("canonic", "energy", "expand_skew", "merit_factor"),
    "problem.tables": ("best_known",),
    "problem.evaluation": ("evaluate", "evaluate_file"),
    "exact_search.optimum": ("exact",),
    "problem.constructions.legendre": ("legendre",),
    "problem.constructions.construct": ("construct",),
    "solvers.registry": ("list_solvers",),
    "running.solve": ("solve",),
    "running.program_trial": ("try_program",),
    "spec.spec": ("Spec",),
    "spec.specfile": ("load_spec",),
    "spec.starter": ("init",),
    "store.verification": ("verify",),
    "cluster.commands": ("cancel", "resume", "run", "submit"),
    "cluster.status.progress": ("Status",),
    "cluster.status.query": ("status",),
    "planning.plan": ("plan",),
    "analysis.summaries": ("summary",),
    "analysis.comparisons": ("compare", "rank"),
    "analysis.fits": ("fit",),
    "analysis.predictions": ("predict",),
    "analysis.predictions.solvability": ("gamma_table", "solvability"),
    "analysis.records": ("read_records",),
    "hunting.best": ("best",),
    "hunting.known_values": ("known_values",),
    "exchange.exporting": ("export",),
    "exchange.qoblib": ("export_qoblib",),
    "report.figures.plot": ("plot",),
    "exchange.importing": ("import_runs",),
    "report.page": ("write_report",),
    "tracing.walk": ("walk",),
    "bench.suite": ("benchmark",),
}

if not TYPE_CHECKING:  # a type checker must still see a mistyped name

    def __getattr__(name: str) -> object:
        for module, names in _MODULES.items():
            if name in names:
                return getattr(importlib.import_module(f"labsgrid.{module}"), name)
        raise AttributeError(f"module 'labsgrid' has no attribute {name!r}")


def __dir__() -> list[str]:
    return __all__
