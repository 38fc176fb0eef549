"""A spec as it applies to a results folder that may hold a campaign already."""

from os import PathLike
from pathlib import Path

from labsgrid.spec.known_targets import with_earlier_targets
from labsgrid.spec.spec import Spec
from labsgrid.spec.specfile import SpecLike, load_spec
from labsgrid.store.envelope import DamagedError
from labsgrid.store.folder import Folder

PathArgument = str | PathLike[str]


def resolve_campaign(
    spec: SpecLike, out: PathArgument | None, cluster: PathArgument | None, workers: int | None = None
) -> tuple[Spec, Folder]:
    """The one path from a user's arguments to a campaign, for `plan`, `run` and `submit` alike."""
    resolved = load_spec(spec, cluster=cluster, workers=workers)
    folder = Folder(Path("results") / resolved.name if out is None else out)
    return as_begun(resolved, folder), folder


def as_begun(spec: Spec, folder: Folder) -> Spec:
    """With the folder's own targets, where the bundled table has changed since."""
    folder.check_writable_as_results()
    try:
        return with_earlier_targets(spec, folder.read_spec(), folder.written_spec)
    except DamagedError:  # starting the campaign writes its manifest anew
        return spec
