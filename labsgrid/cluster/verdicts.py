"""Who is to blame. `judge` turns facts into verdicts, and has no clock, memory or I/O of its own.

The rules are those of docs/failures.md. A host's *work* is of two kinds: starting a job, and running a
solver. Each kind is judged apart, since a host may lack only what one solver needs.
"""

from bisect import bisect_right
from collections import defaultdict
from collections.abc import Iterable
from dataclasses import dataclass, field

from labsgrid.common import patience
from labsgrid.spec.task import Run
from labsgrid.store.facts import Fact

MAX_TRIES = 3
MAX_LOSSES = 50
"""Losing its whole job is no fault of a run. The limit only ends one that takes every job down with it."""
STARTING = ""
"""The work of starting a job. Any other work has the name of its solver."""
HostWork = tuple[str, str]


@dataclass(frozen=True)
class Verdicts:
    failed_tries: dict[Run, list[Fact]] = field(default_factory=dict)
    """Those that count against each run."""
    failed_runs: set[Run] = field(default_factory=set)
    in_doubt: set[Run] = field(default_factory=set)
    """Failed runs whose hosts may be to blame, so that another host may still try them."""
    able: set[HostWork] = field(default_factory=set)
    """Where some work has succeeded."""
    errors_in_a_row: dict[HostWork, list[Fact]] = field(default_factory=dict)
    avoided: dict[HostWork, Fact] = field(default_factory=dict)
    """Suspect and bad hosts, each with its latest error. They get no more of that work."""
    bad: set[HostWork] = field(default_factory=set)
    failed_starts: list[Fact] = field(default_factory=list)
    """Since a job last started to work."""
    recent_deaths: list[Fact] = field(default_factory=list)
    """Of workers and search processes. They count against no host, since anybody may kill a process."""

    @property
    def hosts_to_avoid(self) -> list[str]:
        """The bad ones come first, since a scheduler may not avoid all."""
        return list(
            dict.fromkeys(host for host, _ in sorted(self.avoided, key=lambda one: one not in self.bad))
        )

    def allows(self, run: Run, host: str, free_hosts: Iterable[str] = ()) -> bool:
        """A run that has failed on this host goes to another that has a free core, but waits for none."""
        tried = {fact.host for fact in _errors(self.failed_tries.get(run, []))}
        if (host, run.solver) in self.avoided:
            return False
        if run in self.failed_runs:
            is_worth_it = len(tried) < MAX_TRIES or (host, run.solver) in self.able
            return run in self.in_doubt and host not in tried and is_worth_it
        return host not in tried or not any(one not in tried and self.allows(run, one) for one in free_hosts)

    def is_news(self, run: Run, host: str, lasted_s: float) -> bool:
        """Whether a try that has gone well for this long counts as working, and changes a verdict."""
        errors = _errors(self.failed_tries.get(run, [])) + self.errors_in_a_row.get((host, run.solver), [])
        if not errors and (host, run.solver) in self.able:
            return False
        return lasted_s >= max([patience.WORKING_S, *(2 * fact.lasted_s for fact in errors)])


def judge(all_facts: Iterable[Fact]) -> Verdicts:
    facts = _relevant(sorted(all_facts, key=lambda fact: (fact.at_s, fact.began_s + fact.lasted_s)))
    now_s = facts[-1].at_s if facts else 0.0
    able: set[HostWork] = set()
    in_a_row: defaultdict[HostWork, list[Fact]] = defaultdict(list)
    against: defaultdict[Run, list[Fact]] = defaultdict(list)
    successes: defaultdict[Run | None, list[Fact]] = defaultdict(list)
    # An error is the run's own if the solver has worked on that host since, or was known to work there and
    # the run had used up its tries elsewhere.
    own_fault: set[Fact] = set()
    for fact in facts:
        if fact.event in ("started", "worked"):
            able.add(_host_work(fact))
            own_fault.update(in_a_row.pop(_host_work(fact), ()))
            successes[fact.run].append(fact)
            if fact.run and fact.run in against:
                against[fact.run] = [one for one in against[fact.run] if one.event != "error"]
        elif fact.event == "error":
            if fact.run and len(_errors(against[fact.run])) >= MAX_TRIES and _host_work(fact) in able:
                own_fault.add(fact)
            in_a_row[_host_work(fact)].append(fact)
        if fact.run and fact.event in ("error", "killed", "lost"):
            against[fact.run].append(fact)

    failed_on_one_host = {
        run
        for run, tries in against.items()
        if len(errors := _errors(tries)) >= MAX_TRIES
        and own_fault.isdisjoint(errors)
        and len({fact.host for fact in errors}) == 1
    }
    avoided, bad = {}, set()
    for (host, work), errors in in_a_row.items():
        made_good = {error: at_s for error in errors if (at_s := _success_elsewhere_s(error, successes))}
        age_s = now_s - errors[-1].at_s
        # An outage of all hosts ends in success elsewhere too. But then this host does not fail again.
        fails_again = _count(made_good) >= MAX_TRIES and min(made_good.values()) < list(made_good)[-1].at_s
        odd = [
            error
            for error in errors
            if error in made_good or not error.run or error.run in failed_on_one_host
        ]
        has_other_host = work == STARTING or any(one != host and able_work == work for one, able_work in able)
        if fails_again and age_s < patience.BAD_HOST_S:
            bad.add((host, work))
        if (host, work) in bad or (_count(odd) >= MAX_TRIES and age_s < patience.TELL_S and has_other_host):
            avoided[host, work] = errors[-1]

    counted = {
        run: kept
        for run, tries in against.items()
        if (
            kept := [
                f
                for f in _unforgiven(tries)
                if f in own_fault or f.event != "error" or _host_work(f) not in avoided
            ]
        )
    }
    failed = {run for run, tries in counted.items() if _is_out_of_tries(tries)}
    in_doubt = {
        run
        for run in failed
        if not _is_out_of_tries([fact for fact in counted[run] if fact.event != "error"])
        and own_fault.isdisjoint(counted[run])
    }
    deaths = [fact for fact in facts if fact.event == ("killed" if fact.run else "lost")]
    deaths = [fact for fact in deaths if now_s - fact.at_s < patience.TELL_S]
    return Verdicts(
        counted, failed, in_doubt, able, dict(in_a_row), avoided, bad, _failed_starts(facts), deaths
    )


def _relevant(facts: list[Fact]) -> list[Fact]:
    """`resume` gives every run new tries. And a try that failed in the end never worked."""
    resumed_s = max((fact.at_s for fact in facts if fact.event == "resumed"), default=0.0)
    failed = {(fact.run, fact.job, fact.began_s) for fact in facts if fact.event in ("error", "killed")}
    return [
        fact
        for fact in facts
        if not (fact.run and fact.at_s <= resumed_s)
        and not (fact.event == "worked" and (fact.run, fact.job, fact.began_s) in failed)
    ]


def _host_work(fact: Fact) -> HostWork:
    return fact.host, fact.run.solver if fact.run else STARTING


def _success_elsewhere_s(error: Fact, successes: dict[Run | None, list[Fact]]) -> float | None:
    """When the same run next worked on another host, or a job next started on one."""
    same_work = successes.get(error.run, [])
    later = same_work[bisect_right(same_work, error.at_s, key=lambda fact: fact.at_s) :]
    return next((fact.at_s for fact in later if fact.host != error.host), None)


def _errors(tries: list[Fact]) -> list[Fact]:
    return [fact for fact in tries if fact.event == "error"]


def _count(errors: Iterable[Fact]) -> int:
    """A run counts once, however often it failed."""
    return len({error.run or error for error in errors})


def _unforgiven(tries: list[Fact]) -> list[Fact]:
    """Anybody may kill a process. So a kill counts only until the run has saved more work."""
    saved_probes = max((fact.saved_probes for fact in tries), default=0)
    return [fact for fact in tries if fact.event == "error" or fact.saved_probes == saved_probes]


def _is_out_of_tries(tries: list[Fact]) -> bool:
    losses = sum(fact.event == "lost" for fact in tries)
    return len(tries) - losses >= MAX_TRIES or losses >= MAX_LOSSES


def _failed_starts(facts: list[Fact]) -> list[Fact]:
    failed = []
    for fact in reversed(facts):
        if fact.event in ("started", "begun", "resumed"):
            break
        if not fact.run and fact.event in ("error", "lost", "version"):
            failed.append(fact)
    return failed[::-1]
