"""Frames and strips on other processes give the bytes that one process gives."""

import multiprocessing
import pickle
import sys
import threading
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor
from pathlib import Path

import distributed
import numpy as np
import pytest
import stand_in
from PIL import Image
from support.screen import until

import gpufis
from gpufis.exporting import pictures, sampling, tasks

WORK = [
    "animate highlands --frames 6 --size 96x64 -o {}.mp4",
    "render galaxy --size 300x100 -o {}.png",
    "render highlands --size 300x100 -o {}.tif",
    "export bouboulis-fig2 --upsample 27 -o {}.npy",
    "export foothills --upsample 50 -o {}.npy",
    "render shell --size 300x100 -o {}.png",
]


@pytest.fixture(autouse=True)
def _small_tasks(monkeypatch):
    monkeypatch.setattr(pictures, "STRIP_PIXELS", 1)
    monkeypatch.setattr(sampling, "BAND_POINTS", 5000)


@pytest.fixture
def cluster(tmp_path_factory):
    loopback = {
        "host": "127.0.0.1",
        "dashboard_address": None,
        "scheduler_kwargs": {"dashboard_address": "127.0.0.1:0"},
    }
    folder = str(tmp_path_factory.mktemp("dask"))
    workers = {
        "n_workers": 2,
        "threads_per_worker": 1,
        "memory_limit": 0,
        "local_directory": folder,
    }
    with distributed.LocalCluster(
        worker_dashboard_address="127.0.0.1:0", **workers, **loopback
    ) as local:
        yield local


def test_dask_gives_the_same_bytes_even_when_a_worker_is_ended(cluster, run):
    there = "--scheduler", cluster.scheduler_address
    for command in WORK:
        run(*command.format("here").split())
        run(*command.format("there").split(), *there)
        name = command.split()[-1]
        assert Path(name.format("here")).read_bytes() == Path(name.format("there")).read_bytes()

    def end_one():
        until(Path("there/0002.png").exists)
        worker = cluster.workers[0]
        ended.append(len(cluster.scheduler.workers[worker.worker_address].processing))
        worker.process.process._process.kill()

    film, ended = ["animate", "highlands", "--frames", "60", "--size", "320x200", "-o"], []
    run(*film, "here")
    (ending := threading.Thread(target=end_one)).start()
    run(*film, "there", *there)
    ending.join()
    assert ended[0] > 0, "it had work in hand"
    for name in (f"{index:04}.png" for index in range(60)):
        assert Path("here", name).read_bytes() == Path("there", name).read_bytes()


def test_a_film_is_drawn_with_cuda_on_dask_workers(cupy, cluster, run):
    with distributed.Client(cluster, set_as_default=False) as client:
        if not stand_in.has_gpu():
            client.run(lambda: stand_in.install().reset())
        film = "animate", "bouboulis-fig2", "--frames", 6, "--size", "160x100", "-o"
        run(*film, "cpu", "--backend", "cpu")
        run(*film, "cuda", "--backend", "cuda", "--scheduler", cluster.scheduler_address)
        if not stand_in.has_gpu():
            done = client.run(lambda: (stand_in.install().faults, stand_in.install().launches))
            faults, launches = (sum(each, []) for each in zip(*done.values(), strict=True))  # noqa: RUF017
            assert (faults, [one.kernel for one in launches].count("shade_columns")) == ([], 6)
    for name in (f"{index:04}.png" for index in range(6)):
        on_cpu, with_cuda = (np.asarray(Image.open(f"{on}/{name}"), int) for on in ("cpu", "cuda"))
        assert np.mean(np.abs(on_cpu - with_cuda) > 1) < 0.005


@pytest.mark.parametrize(
    "pool",
    [ThreadPoolExecutor, lambda n: ProcessPoolExecutor(n, multiprocessing.get_context("spawn"))],
)
def test_any_executor_will_do(pool, run):
    scene = gpufis.load("island")
    gpufis.save_picture(scene, "a.png", (300, 100))
    with pool(2) as executor:
        gpufis.save_picture(scene, "b.png", (300, 100), executor=executor)
    assert Path("a.png").read_bytes() == Path("b.png").read_bytes()


def test_a_task_carries_the_scene_and_needs_no_file(run):
    Path("a.ifs").write_text("gasket {\n.5 0 0 .5 0 0 .3\n.5 0 0 .5 1 0 .3\n.5 0 0 .5 0 1 .4\n}")
    np.save("a.npy", np.random.default_rng(0).random((100, 100)))
    for name in ("a.ifs", "a.npy"):
        scene = gpufis.load(name)
        picture, packed = gpufis.render(scene, (64, 48)), pickle.dumps(scene)
        Path(name).unlink()
        assert len(packed) < 82000
        np.testing.assert_array_equal(gpufis.render(pickle.loads(packed), (64, 48)), picture)


def test_a_missing_extra_or_scheduler_is_named(cluster, run, monkeypatch):
    address = cluster.scheduler_address
    cluster.close()
    monkeypatch.setattr(tasks, "_CONNECTING", 0.5)
    arguments = "render", "takagi", "-o", "a.png", "--scheduler", address
    assert "no Dask scheduler answers" in run(*arguments, status=2).err
    monkeypatch.setitem(sys.modules, "distributed", None)
    assert "pip install distributed" in run(*arguments, status=2).err
