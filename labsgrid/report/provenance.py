"""What a reader needs to repeat a report: the specs that made its runs, and the versions of the software."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from importlib.metadata import version
from pathlib import Path
from typing import Any

import yaml

from labsgrid.common.machine import software_versions
from labsgrid.common.textfile import text_and_encoding
from labsgrid.spec.spec import Spec
from labsgrid.store.folder import Folder

_REPORT_LIBRARIES = ("pandas", "scipy", "pyarrow", "matplotlib")


def specs_of(folders: Sequence[Path]) -> Iterator[tuple[str, str]]:
    """Titles and texts. An earlier spec of a folder made some of its records too."""
    for folder in map(Folder.existing, folders):
        if not (spec := folder.read_spec()):
            continue
        if not folder.written_spec.is_file():
            yield f"The spec of {spec.name}, from its campaign.json", _as_yaml(spec)
        for path in [*folder.root.glob(folder.written_spec.name), *sorted(folder.root.glob("spec-*.yaml"))]:
            which = "The spec" if path == folder.written_spec else "An earlier spec"
            yield f"{which} of {spec.name} ({path.name})", text_and_encoding(path.read_bytes(), path)[0]


def versions_of(folders: Sequence[Path]) -> Iterator[str]:
    for folder in map(Folder.existing, folders):
        if spec := folder.read_spec():
            started = "; and then with ".join(map(_in_words, folder.read_versions()))
            yield f"{spec.name} ran with {started or 'versions that it did not note'}."
    libraries = {name: version(name) for name in _REPORT_LIBRARIES}
    yield f"This report was made with {_in_words(software_versions() | libraries)}."


def _in_words(versions: dict[str, str]) -> str:
    return ", ".join(f"{name} {number}" for name, number in versions.items())


def _as_yaml(spec: Spec) -> str:
    lengths, targets = defaultdict(list), defaultdict[str, dict[int, int]](dict)
    for one in spec.series:
        lengths[one.solver].append(one.length)
        targets[one.space] |= {one.length: one.target} if one.target is not None else {}
    aimed = {space: own for space, own in targets.items() if own}
    keys: dict[str, Any] = {
        "solvers": [{"name": solver, "L": own} for solver, own in lengths.items()],
        "seeds": [{"from": first, "to": last} for first, last in spec.seed_spans],
        "t_lmt": [limit_s or "none" for limit_s in spec.t_lmts_s],
        "clock": spec.clock,
        "probe_lmt": spec.probe_lmt,
        "target": aimed if len(aimed) > 1 else {"default": "none", **aimed.popitem()[1]} if aimed else "none",
        "on_improve": spec.on_improve,
        "stop": {"settled": spec.repeats_to_settle} if spec.repeats_to_settle else spec.stop,
        "budget": spec.budget_s and f"{spec.budget_s:g}s",
    }
    return yaml.safe_dump(
        {key: one for key, one in keys.items() if one}, sort_keys=False, default_flow_style=None
    )
