"""Forecasts of hits and best energies, as `plan`, `status` and the report show them."""

from collections import defaultdict
from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

from labsgrid.common.errors import listed
from labsgrid.presentation.numbers import percent, whole
from labsgrid.presentation.tables import TextRows, without_empty_columns

if TYPE_CHECKING:
    from labsgrid.analysis.forecasts.outlook import Outlook

REACH_MEANING = "reach: how far beyond its basis a figure lies, in L or as a multiple of the effort so far."


def with_range(value: float | None, low: int | None, high: int | None) -> str:
    """37 (21-55). Hits under ten keep a decimal."""
    if value is None:
        return "-"
    shown = f"{value:.1f}" if 0.05 <= value < 9.95 and isinstance(value, float) else f"{value:.0f}"
    return shown if low == high else f"{shown} ({low}-{high})"


def best_energy(row: Any) -> str:
    """For a row with `valueBest`, its interval and `ceiling`."""
    return (
        f"{row.valueBest} (ceiling)"
        if row.ceiling
        else with_range(row.valueBest, row.valueBestLow, row.valueBestHigh)
    )


def cautions(rows: Sequence[Any]) -> list[str]:
    """Each once, with its lengths."""
    lengths: defaultdict[str, list[int]] = defaultdict(list)
    for row in rows:
        lengths[row.caution].append(row.L)
    return [f"{listed(own)}: {caution}" for caution, own in lengths.items() if caution]


def outlook_table(rows: Sequence["Outlook"]) -> TextRows:
    has_solvers = len({row.solver for row in rows}) > 1
    return without_empty_columns(
        [
            {
                "solver": row.solver if has_solvers else "-",
                "L": str(row.L),
                "runs left": str(row.runsLeft),
                "hits now": "-" if row.valueTarget is None else str(row.hitsSoFar),
                "hits at end": with_range(row.hits, row.hitsLow, row.hitsHigh),
                "best E now": whole(row.valueBestSoFar),
                "best E at end": best_energy(row),
                "P(lower E)": _chance(row.improveChance),
                "reach": row.reach or "-",
            }
            for row in rows
        ]
    )


def _chance(chance: float | None) -> str:
    if chance is None:
        return "-"
    return "< 1%" if 0 < chance < 0.01 else "> 99%" if chance > 0.99 else percent(round(chance, 2))
