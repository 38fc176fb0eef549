"""A spec as it applies to a results folder that may hold a campaign already."""

from labsgrid.spec.known_targets import with_earlier_targets
from labsgrid.spec.spec import Spec
from labsgrid.store.envelope import DamagedError
from labsgrid.store.folder import Folder


def as_begun(spec: Spec, folder: Folder) -> Spec:
    """With the folder's own targets, where the bundled table has changed since."""
    folder.check_writable_as_results()
    try:
        return with_earlier_targets(spec, folder.read_spec(), folder.written_spec)
    except DamagedError:  # starting the campaign writes its manifest anew
        return spec
