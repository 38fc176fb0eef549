"""Where the rounds of a spec are expected to end, and which hours of a spec without them buy nothing."""

import math
from collections import defaultdict
from collections.abc import Mapping
from dataclasses import replace
from typing import NamedTuple

from labsgrid.analysis.forecasts.evidence import Evidence
from labsgrid.analysis.forecasts.forecast import UNKNOWN_OPTIMUM, Forecast, forecast
from labsgrid.analysis.published import canonic_solutions, likely_optimum
from labsgrid.solvers.repeats import why_repeats_do_not_count
from labsgrid.spec.spec import Series, Spec

PAST_THE_NEED = 1.25
"""A length is settled at the end of a round, on average at this multiple of what it needed."""


class Ending(NamedTuple):
    limit_s: float
    """On the spec's clock, for each run. It is infinite if nothing tells."""
    settles: bool | None
    to_optimum: Forecast | None
    """What `settles` rests on."""


def _to_optimum(evidence: Evidence, series: Series) -> Forecast:
    optimum = likely_optimum(series.length, series.space)
    return forecast(evidence, replace(series, target=optimum.energy if optimum else UNKNOWN_OPTIMUM), 1, 1.0)


def probes_to_settle(evidence: Evidence, series: Series, seeds: int, repeats: int) -> float | None:
    """For each seed: the mean wait until `repeats` of them have found one canonic solution."""
    if (law := _to_optimum(evidence, series).law) is None:
        return None
    waits = sum(1 / searching for searching in range(seeds, seeds - repeats, -1))
    return PAST_THE_NEED * waits * law.mean * canonic_solutions(series.length, series.space)


def expected_endings(
    spec: Spec, evidence: Evidence, speeds: Mapping[Series, float | None]
) -> dict[int, Ending]:
    """By L. `speeds` are in probes for each second on the spec's clock."""
    seeds, need_s, cap_s, means_s = len(spec.seeds), dict[int, float | None](), {}, defaultdict(list)
    rests_on = {}
    for series, speed in speeds.items():
        length, by_probes_s = series.length, spec.probe_lmt / speed if spec.probe_lmt and speed else math.inf
        cap_s[length] = min(spec.t_lmts_s[-1] or math.inf, by_probes_s)
        law = forecast(evidence, series, 1, 1.0).law
        means_s[length].append(law.mean / speed if law and speed else math.inf)
        if spec.repeats_to_settle and not why_repeats_do_not_count(series.solver, length):
            probes = probes_to_settle(evidence, series, seeds, spec.repeats_to_settle)
            own_s = probes / speed if probes and speed else None
            need_s[length] = min(filter(None, (own_s, need_s.get(length))), default=None)
            if own_s and own_s == need_s[length]:
                rests_on[length] = _to_optimum(evidence, series)

    def limit_s(length: int, share_s: float) -> float:
        return min(share_s, cap_s[length], need_s.get(length) or math.inf)

    def cost_s(share_s: float) -> float:
        pairs = [(limit_s(length, share_s), mean_s) for length, own in means_s.items() for mean_s in own]
        return seeds * sum(t if math.isinf(m) else -m * math.expm1(-t / m) for t, m in pairs)

    low_s, high_s = 0.0, spec.budget_s or math.inf
    for _ in range(50 if spec.budget_s else 0):
        middle_s = (low_s + high_s) / 2
        low_s, high_s = (middle_s, high_s) if cost_s(middle_s) < (spec.budget_s or 0) else (low_s, middle_s)
    endings = {}
    for length in means_s:
        own_s, reached_s = need_s.get(length, math.inf), limit_s(length, high_s)
        settles = None if own_s is None else own_s < math.inf and own_s <= PAST_THE_NEED * reached_s
        endings[length] = Ending(reached_s, settles if spec.repeats_to_settle else None, rests_on.get(length))
    return endings
