"""The release number."""

import re

__version__ = "0.3.0"


def is_older(version: str) -> bool:
    """Than this process's own."""
    theirs, ours = ([int(part) for part in re.findall(r"\d+", one)] for one in (version, __version__))
    return theirs < ours
