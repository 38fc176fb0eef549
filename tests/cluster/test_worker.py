import asyncio
import contextlib
import threading
from concurrent.futures import ThreadPoolExecutor

import pytest

from labsgrid.cluster.worker.batches import HeldBatches
from labsgrid.cluster.worker.connection import run_without_cleanup
from labsgrid.running.batch import Batch


def test_a_batch_that_gets_no_thread_is_not_held(tmp_path, monkeypatch):
    def refuse(_):
        raise RuntimeError("can't start new thread")

    batches = HeldBatches(1, "job")
    monkeypatch.setattr(threading.Thread, "start", refuse)
    with pytest.raises(RuntimeError, match="new thread"):
        batches.start(Batch("one", tmp_path, 60, ()))
    assert batches.all() == []


def test_an_error_of_the_loop_is_raised_though_a_task_outlasts_cancelling():
    tasks = []

    async def stubborn():
        with contextlib.suppress(asyncio.CancelledError):
            await asyncio.sleep(60)
        await asyncio.sleep(60)

    async def main():
        tasks.append(asyncio.create_task(stubborn()))
        await asyncio.sleep(0)
        raise OSError("the cause")

    with ThreadPoolExecutor(1) as pool, pytest.raises(OSError, match="the cause"):
        pool.submit(run_without_cleanup, main()).result(timeout=30)
    for _ in range(2):
        tasks[0].cancel()
        tasks[0].get_loop().run_until_complete(asyncio.sleep(0))
    tasks[0].get_loop().close()
