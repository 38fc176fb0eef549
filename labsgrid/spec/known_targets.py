"""Targets that come from the bundled table: what to say of them, and how they outlast a change to it."""

import warnings
from collections.abc import Iterable
from contextlib import suppress
from dataclasses import replace
from pathlib import Path

from labsgrid.common.errors import InputError, LabsgridWarning, listed
from labsgrid.problem.sequence import Space
from labsgrid.problem.tables import LONGEST_IN_TABLE, best_known, own_finds
from labsgrid.spec.fields import fold_key
from labsgrid.spec.spec import Series, Spec
from labsgrid.spec.yamlfile import yaml_in

# fmt: off
_REPLACED_VALUES = {
    (239, 3511), (241, 3328), (253, 3670), (254, 3851), (324, 7290), (325, 7018), (331, 7641), (332, 7798),
    (334, 7811), (335, 7663), (337, 7824), (375, 9979), (376, 9716), (385, 10240),
}
# fmt: on
"""(L, E) that were rows of the table before folders began to store `target_tables`, and are no longer."""


def warn_of_targets(spec: Spec, source: str) -> None:
    unreachable = {
        series.length
        for series in spec.series
        if (entry := best_known(series.length, series.space))
        and entry.proven
        and series.target is not None
        and series.target < entry.energy
    }
    if named := ", ".join(map(str, sorted(unreachable))):
        _warn(
            f"{source}: the target lies below the proven optimum at L = {named}, "
            "so those runs can end only at their limit."
        )
    if doubts := _doubts(spec):
        _warn(f"{source}: {' '.join(doubts)}")


def _doubts(spec: Spec) -> list[str]:
    tables = spec.target_tables or {}
    from_table = [one for one in spec.series if one.length in tables]
    sentences = []
    if lacking := [one.length for one in from_table if one.target is None]:
        sentences.append(f"The table has no value for {listed(lacking)}, so runs there go on to their limit.")
    aimed = [one for one in from_table if one.target is not None]
    if weak := [one.length for one in aimed if tables[one.length] == "best_known" and _is_weak(spec, one)]:
        sentences.append(
            f"At {listed(weak)} the target is a weak row of the table: derived, constructed, a soft claim, "
            "or a bound. Runs may hit it and end long before their limit. To search on, "
            "set 'target: none', or for a lower target 'target: record'."
        )
    records = [one for one in aimed if tables[one.length] == "record"]
    if weak := [
        one.length
        for one in records
        if _is_weak(spec, one, "full") and (one.length, "full") not in own_finds()
    ]:
        sentences.append(
            f"At {listed(weak)} 'record' rests on a weak row or a bound, so a hit may come early and be no "
            "news. To search on, set 'target: none'."
        )
    return sentences


def note_on_known_values(spec: Spec) -> str | None:
    """For the lengths that have no target, and of which `warn_of_targets` has said nothing."""
    if spec.is_proof:
        return None
    free = [one for one in spec.series if one.target is None and one.length not in (spec.target_tables or {})]
    if not (weak := {one.length for one in free if _is_weak(spec, one)}):
        return None
    return f"The table has only a weak value for {listed(weak)}. Passing it there need not be news."


def _is_weak(spec: Spec, series: Series, space: Space | None = None) -> bool:
    if series.length > LONGEST_IN_TABLE and not spec.known.target(series.length, "full"):
        return True  # there is only a construction, which need not be made to say so
    best = spec.known.best(series.length, space or series.space)
    return best is None or best.is_weak


def with_earlier_targets(spec: Spec, earlier: Spec | None, earlier_file: Path) -> Spec:
    """The spec with the targets that its folder was begun with, wherever both took them from the table.

    Another target makes other runs. So an upgrade would leave all checkpoints and records behind, and begin
    again. `earlier` is the folder's spec, and `earlier_file` is where the folder keeps it as written.
    """
    if earlier is None or not spec.target_tables:
        return spec
    tables = _tables_of(earlier, earlier_file) if earlier.target_tables is None else earlier.target_tables
    begun = {
        (one.length, one.space): one.target
        for one in earlier.series
        if one.length in tables and tables[one.length] == spec.target_tables.get(one.length)
    }
    series = tuple(replace(one, target=begun.get((one.length, one.space), one.target)) for one in spec.series)
    if kept := [(new, old) for new, old in zip(spec.series, series, strict=True) if new != old]:
        now = kept[0][0]
        _warn(
            f"The bundled table has changed at {listed(new.length for new, _ in kept)}. This campaign keeps "
            "the targets that it began with, so that its runs go on. For the new ones, use another results "
            f"folder, or write them out: target: {{default: {spec.target_tables[now.length]}, "
            f"{now.length}: {str(now.target).lower()}}}."
        )
    return replace(spec, series=series)


def _tables_of(earlier: Spec, file: Path) -> dict[int, str]:
    """For a folder that does not store them. One that old has `record` only if it has its spec as written."""
    with suppress(OSError, InputError):
        pairs = yaml_in(file.read_bytes(), file).pairs or ()
        target = {fold_key(key.text or ""): value.text for key, value in pairs}.get("target", "best_known")
        for name in ("best_known", "record"):
            if fold_key(target or "") == fold_key(name):
                return dict.fromkeys(_lengths(earlier.series), name)
    return dict.fromkeys(_lengths(filter(_was_best_known, earlier.series)), "best_known")


def _was_best_known(series: Series) -> bool:
    entry = best_known(series.length, series.space)
    return (series.length, series.target) in _REPLACED_VALUES or (entry and entry.energy) == series.target


def _lengths(series: Iterable[Series]) -> list[int]:
    return [one.length for one in series]


def _warn(message: str) -> None:
    warnings.warn(message, LabsgridWarning, stacklevel=4)
