"""Telling the user that a campaign has ended or needs them, through the profile's command."""

import os
import subprocess
from typing import Literal

from labsgrid.cluster.launch import Launch
from labsgrid.cluster.logs import log_line
from labsgrid.common import patience

Event = Literal["finished", "failed", "trouble", "stalled"]


def notify(launch: Launch, event: Event, message: str) -> None:
    """A command that fails costs the campaign nothing but a line in the log."""
    if not (command := launch.profile and launch.profile.notify_command):
        return
    try:
        subprocess.run(
            ["sh", "-c", command],
            input=os.fsencode(f"{launch.path_for_jobs}: {message}\n"),
            env=os.environ | {"LABSGRID_EVENT": event, "LABSGRID_FOLDER": launch.path_for_jobs},
            stdout=2,  # stdout may be carrying JSON
            timeout=patience.HAND_OVER_S,
            check=True,
            start_new_session=True,
        )
    except (OSError, subprocess.SubprocessError) as error:
        log_line(f"the 'notify' command failed: {error}")
