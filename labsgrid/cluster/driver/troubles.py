"""What to do about a step of the driver that keeps failing: tell the user, and in the end give up."""

import time
from collections.abc import Iterable, Mapping

from labsgrid.cluster.launch import Launch
from labsgrid.cluster.notify import notify
from labsgrid.cluster.status.snapshot import Trouble
from labsgrid.cluster.steps import CannotGoOnError, Step
from labsgrid.common import patience
from labsgrid.common.quantities import format_duration

NEXT_JOB = "jobs"
"""The step that fails while no job can follow those that run."""


class Troubles:
    """A driver hands its troubles on in its snapshot, so that their hours add up across jobs."""

    def __init__(self, steps: Mapping[str, Step], inherited: Iterable[Trouble], launch: Launch) -> None:
        self._steps, self._launch, self._began_s = steps, launch, time.monotonic()
        self._inherited = {one.topic: one.message for one in inherited if one.topic in steps}
        for trouble in (one for one in inherited if one.topic in steps):
            steps[trouble.topic].failing_s = trouble.lasted_s
        self._told = {one.topic for one in self.current() if self._is_to_be_told(one)}

    def current(self) -> tuple[Trouble, ...]:
        return tuple(
            Trouble(topic, step.error or self._inherited[topic], step.failing_s)
            for topic, step in self._steps.items()
            if step.error or step.failing_s
        )

    def _is_to_be_told(self, trouble: Trouble) -> bool:
        """The last job may end at any moment, and then nobody is left to tell."""
        return trouble.lasted_s >= (patience.STOP_S if trouble.topic == NEXT_JOB else patience.TELL_S)

    def act(self, has_workers: bool) -> None:
        troubles = self.current()
        for trouble in (one for one in troubles if self._steps[one.topic].error):
            patience_s = patience.GIVE_UP_S
            if self._launch.kind == "local":  # at first its user is there, and should not be kept waiting
                well_s = time.monotonic() - self._began_s - trouble.lasted_s
                patience_s = min(patience_s, max(patience.HAND_OVER_S, well_s))
            message = f"for {format_duration(round(trouble.lasted_s))}: {trouble.message.rstrip('.')}"
            if trouble.lasted_s >= patience_s and not (trouble.topic == NEXT_JOB and has_workers):
                raise CannotGoOnError(f"it kept trying {message}. Nothing was damaged.")
            if self._is_to_be_told(trouble) and trouble.topic not in self._told:
                self._told.add(trouble.topic)
                notify(self._launch, "trouble", f"the campaign has been held up {message}.")
        self._told &= {trouble.topic for trouble in troubles}
