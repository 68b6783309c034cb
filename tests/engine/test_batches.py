"""The order in which launches that were held back reach the device."""

import threading

import numpy as np
import pytest

from gpufis.engine import queue
from gpufis.engine.backend import CHECK
from gpufis.engine.batches import Batch, Launch
from gpufis.engine.selection import select


def launch(kernel, job, items=1):
    """Only kernels with a capital letter can be merged."""
    return Launch(kernel, kernel.isupper() or None, job.encode(), items, 1, {})


def taken(batch):
    return [(group[0].function, b"".join(one.packed for one in group)) for group in batch.take()]


def test_jobs_run_in_step_after_those_within_them_and_before_the_rest():
    batch = Batch(most_effort=99)
    with batch.opened():
        for job, kernels in {"1": "AB", "2": "AcB", "3": "cB"}.items():
            batch.add(launch("B", "-"))
            with batch.independent():
                with batch.independent():
                    batch.add(launch("T", job))
                for kernel in kernels:
                    batch.add(launch(kernel, job))
    merged = [("T", b"123"), ("A", b"21"), ("c", b"2"), ("c", b"3"), ("B", b"123")]
    assert taken(batch) == [*merged, *[("B", b"-")] * 3]
    assert taken(batch) == []


def test_a_merged_launch_keeps_within_the_effort():
    batch = Batch(most_effort=10)
    with batch.opened():
        for job, items in {"1": 6, "2": 5, "3": 4}.items():
            with batch.independent():
                batch.add(launch("A", job, items))
    assert taken(batch) == [("A", b"13"), ("A", b"2")]


def doubled_in_a_batch(backend):
    (numbers,) = backend.upload_all([np.arange(4, dtype=np.int32)])
    backend.launch(CHECK, "double_numbers", 4, numbers=numbers)
    return numbers


def test_another_thread_sees_what_one_has_held_back(cupy):
    backend, seen = select("cuda"), []
    with backend.batch():
        numbers = doubled_in_a_batch(backend)
        reader = threading.Thread(target=lambda: seen.extend(backend.download(numbers)))
        reader.start()
        reader.join()
    assert seen == [0, 2, 4, 6]


def test_work_that_ctrl_c_cuts_short_is_done_before_the_next(cupy, monkeypatch):
    """A cache may already hold its buffers."""
    backend, call = select("cuda"), queue._call
    interrupts = [KeyboardInterrupt]

    def interrupted(*arguments):
        if interrupts:
            raise interrupts.pop()
        call(*arguments)

    monkeypatch.setattr(queue, "_call", interrupted)
    with pytest.raises(KeyboardInterrupt), backend.batch():
        numbers = doubled_in_a_batch(backend)
    assert backend.download(numbers).tolist() == [0, 2, 4, 6]
