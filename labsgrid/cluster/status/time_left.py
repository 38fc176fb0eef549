"""A rough guess at how long a campaign still takes."""

import math
from collections import defaultdict
from statistics import fmean

from labsgrid.spec.spec import Series, Spec
from labsgrid.spec.task import Effort
from labsgrid.store.ledger import Ledger

TELLING_SHARE = 0.05
TELLING_S = 600.0
"""A run that has gone this far without a hit says that runs like it may well use their whole limit."""
TELLING_PARTS_S = 10.0
"""Less work than this, by its estimate, shows the cost of starting a part and not the pace of the cores."""


def time_left_s(ledger: Ledger, efforts: list[Effort], slots: int) -> float | None:
    """A series is expected to go on as its finished runs did. None while the runs so far say too little."""
    if not slots or ledger.spec is None:
        return None
    limits = ledger.spec.ladder[-1]
    under_way: defaultdict[tuple[str, int, int | None], list[Effort]] = defaultdict(list)
    for effort in efforts:
        run = effort.task.run
        under_way[run.solver, run.length, run.target].append(effort)

    def share(effort: Effort) -> float:
        return limits.share_spent(effort.probes, effort.cpu_s, effort.wall_s)

    # The elapsed time of a whole limit follows from the runs under way, on any clock and at any loadFactor.
    paces_s = [effort.wall_s / share(effort) for effort in efforts if share(effort)]
    usual_limit_s = fmean(paces_s) if paces_s else limits.t_lmt_s
    hard_lengths = [e.task.run.length for e in efforts if share(e) > TELLING_SHARE or e.wall_s > TELLING_S]
    hard_lengths += [one.length for one in ledger.series() if (t := ledger.tally_of(one)).tasks > t.hits]

    total_s = longest_s = 0.0
    for series in ledger.series():
        tally, own = ledger.tally_of(series), under_way[series.solver, series.length, series.target]
        if not (open_runs := ledger.open_run_count_of(series)):
            continue
        own_paces_s = [effort.wall_s / share(effort) for effort in own if share(effort)]
        limit_s = (fmean(own_paces_s) if own_paces_s else usual_limit_s) or math.inf
        if ledger.spec.is_proof:
            # Unlike a search, a part has a set amount of work, and comes nearer to its end as it runs.
            if (part_s := _part_s(ledger, ledger.spec, series)) is None:
                return None
            mean_s = limit_s = part_s
        elif tally.runs:
            # Counting the runs under way keeps a few early hits from promising too much.
            mean_s = (tally.wall_s + sum(effort.wall_s for effort in own)) / tally.runs
            mean_s = min(mean_s, limit_s) if own else mean_s
        elif limit_s < math.inf and (
            series.target is None or series.length >= min(hard_lengths, default=math.inf)
        ):
            mean_s = limit_s
        else:
            return None
        rests_s = [min(mean_s, max(0.0, limit_s - effort.wall_s)) for effort in own]
        total_s += sum(rests_s) + (open_runs - len(own)) * mean_s
        longest_s = max([longest_s, *rests_s, mean_s * (open_runs > len(own))])
    if ledger.spec.is_proof and efforts and not total_s:
        return None
    return max(longest_s, total_s / max(1, min(slots, ledger.open_run_count)))


def _part_s(ledger: Ledger, spec: Spec, series: Series) -> float | None:
    """As long as the finished parts of this length. With none, the estimate at the pace of other lengths."""
    if (own := ledger.tally_of(series)).runs:
        return own.wall_s / own.runs
    estimates_s = {one: spec.proof_cpu_s(one.length) / len(spec.seeds_at(one.length)) for one in spec.series}
    done_s = sum(ledger.tally_of(one).runs * estimate_s for one, estimate_s in estimates_s.items())
    if done_s < TELLING_PARTS_S:
        return None
    return estimates_s[series] * sum(ledger.tally_of(one).wall_s for one in spec.series) / done_s
