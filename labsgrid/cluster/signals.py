"""How a driver or a worker learns that it must stop."""

import contextlib
import os
import signal
import sys
import threading
from collections.abc import Callable, Iterator

STOP_SIGNALS = (signal.SIGINT, signal.SIGTERM, signal.SIGUSR1, signal.SIGXCPU)


@contextlib.contextmanager
def caught_signals() -> Iterator[list[int]]:
    """Signals are noted rather than raised, so that a driver stops between writes and not inside one."""
    caught: list[int] = []
    numbers = list(STOP_SIGNALS)
    if signal.getsignal(signal.SIGHUP) != signal.SIG_IGN:  # nohup asks to outlive the terminal
        numbers.append(signal.SIGHUP)
    if threading.current_thread() is not threading.main_thread():
        numbers = []
    before = {number: signal.signal(number, lambda number, _: caught.append(number)) for number in numbers}
    try:
        yield caught
    finally:
        for number, handler in before.items():
            signal.signal(number, handler)


def wait_for_eof(then: Callable[[], None] = lambda: None) -> None:
    """A child's standard input is a pipe that closes however its parent ends."""
    while os.read(sys.stdin.fileno(), 1):
        pass
    then()
