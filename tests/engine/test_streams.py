"""Calls from several streams and threads, which share what is cached on the device."""

import gc
import weakref
from concurrent.futures import ThreadPoolExecutor
from contextlib import nullcontext

import numpy as np
import pytest

import gpufis
from gpufis.attractors.grid import tiles
from gpufis.engine.backend import CHECK
from gpufis.engine.selection import select
from gpufis.engine.streams import StreamOrder

Z = np.random.default_rng(0).normal(size=(5, 5))


def on_three_streams(cupy):
    """Samples one surface on each, with no wait of the host between them."""
    tiles.forget_plans()
    grid = gpufis.Grid(cupy.asarray(Z), scale=0.5, block=2)
    streams = [cupy.cuda.Stream(non_blocking=True) for _ in range(3)]
    results = []
    for stream, side in zip(2 * streams, [33, 33, 40, 40, 50, 50], strict=True):
        with stream:
            results.append(grid.sample((side, side)))
    cupy.cuda.runtime.deviceSynchronize()
    return [result.get() for result in results]


def test_streams_share_tables_and_plans(cupy):
    for found in on_three_streams(cupy):
        wanted = gpufis.Grid(Z, scale=0.5, block=2).sample(found.shape, backend="cpu")
        np.testing.assert_allclose(found, wanted, rtol=0, atol=1e-12)


def test_the_stand_in_sees_them_race_if_they_are_not_ordered(driver, cupy, monkeypatch):
    monkeypatch.setattr(StreamOrder, "queuing", lambda *_: nullcontext())
    with pytest.raises(gpufis.GpufisError, match="races with work on another stream"):
        on_three_streams(cupy)
    driver.faults.pop()


def test_a_buffer_outlives_its_launch_on_another_stream(driver, cupy):
    """CuPy's pool would otherwise hand it to the next work on the stream that allocated it."""
    backend = select("cuda")
    numbers = backend.upload(np.arange(4, dtype=np.int32))
    with cupy.cuda.Stream(non_blocking=True) as stream:
        backend.launch(CHECK, "double_numbers", 4, numbers=numbers)
        kept = weakref.ref(numbers)
        del numbers
        gc.collect()
        assert kept() is not None
        stream.synchronize()
        backend.check()
        assert kept() is None


def test_one_stream_needs_no_events(driver, monkeypatch):
    select("cuda")
    monkeypatch.setitem(driver.refusals, "cudaStreamWaitEvent", 999)
    monkeypatch.setitem(driver.refusals, "cudaDeviceSynchronize", 999)
    assert gpufis.Grid(Z, scale=0.5).sample((9, 9), backend="cuda")[0, 0] == Z[0, 0]


def test_threads_share_one_surface(backend, request):
    cupy = request.getfixturevalue("cupy") if backend == "cuda" else None
    keys = {"scale": 0.5, "block": 2, "connection": np.arange(16) % 4 + 1}
    shared = [gpufis.Grid(Z, scale=0.6), gpufis.Grid(Z, **keys)]
    points = np.random.default_rng(1).uniform(0, 4, (2, 99))

    def work(grids, **options):
        pictures = [gpufis.render(grid, (40, 30), 1, **options) for grid in grids]
        lattices = [grid.sample((40, 50), **options) for grid in grids]
        return [*pictures, *lattices, *(grid(*points, **options) for grid in grids)]

    def on_its_own_stream(_):
        with cupy.cuda.Stream(non_blocking=True) if cupy else nullcontext():
            return work(shared, backend=backend)

    with ThreadPoolExecutor(4) as pool:
        together = list(pool.map(on_its_own_stream, range(8)))
    alone = work([gpufis.Grid(Z, scale=0.6), gpufis.Grid(Z, **keys)], backend=backend)
    for results in together:
        for found, wanted in zip(results, alone, strict=True):
            np.testing.assert_array_equal(found, wanted)
