"""Jobs on several threads, which Ctrl-C stops only between two results."""

import signal
import threading
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import contextmanager
from typing import TypeVar

Result = TypeVar("Result")
Progress = Callable[[str, float], None]
"""Told the stage of the search and the share of it that is done."""


def for_each_result(
    jobs: Iterable[Callable[[], Result]],
    workers: int,
    take: Callable[[Result], None],
    is_stopped: threading.Event | None = None,
) -> None:
    """In order. Jobs are drawn only just ahead of need, so that they see what earlier results changed.

    A long job should give up once `is_stopped` is set.
    """
    is_stopped = is_stopped or threading.Event()
    with _holding_back_ctrl_c(is_stopped), ThreadPoolExecutor(workers) as pool:
        running: deque[Future[Result]] = deque()
        try:
            for job in jobs:
                running.append(pool.submit(job))
                if len(running) >= 2 * workers:
                    take(running.popleft().result())
                if is_stopped.is_set():
                    return
            while running:
                take(running.popleft().result())
        except BaseException:
            is_stopped.set()
            raise


@contextmanager
def _holding_back_ctrl_c(is_pressed: threading.Event) -> Iterator[None]:
    """Raised at a random place, it could leave a result half taken, or a future locked for ever."""
    is_main_thread = threading.current_thread() is threading.main_thread()
    if not is_main_thread or signal.getsignal(signal.SIGINT) is not signal.default_int_handler:
        yield
        return
    signal.signal(signal.SIGINT, lambda *_: is_pressed.set())
    try:
        yield
    finally:
        signal.signal(signal.SIGINT, signal.default_int_handler)
    if is_pressed.is_set():
        raise KeyboardInterrupt
