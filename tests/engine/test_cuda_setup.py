"""Finding CUDA, doing without it, and saying why."""

import importlib.util
import multiprocessing
import os
import sys
import tomllib
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

import numpy as np
import pytest
from stand_in.machine import Module

import gpufis
from gpufis.engine import cuda_setup, nvrtc
from gpufis.engine.backend import CHECK
from gpufis.engine.selection import select

ROOT = Path(__file__).parents[2]
BUMP = gpufis.Grid([[0, 0, 0], [0, 1, 0], [0, 0, 0]], scale=0.5)
FIRST_USES = ["cudaMalloc", "cudaMemcpyAsync", "cuModuleLoadData", "cuLaunchKernel"]


def test_auto_falls_back_and_says_so_once(no_cupy, caplog):
    caplog.set_level("INFO")
    assert [select().name, select().name] == ["cpu", "cpu"]
    assert caplog.text.count("using the CPU") == 1
    with pytest.raises(gpufis.GpufisError, match=r"CuPy is not installed.*\[cuda13\]"):
        select("cuda")


def test_auto_takes_cuda(cupy):
    assert select().name == "cuda"


@pytest.mark.parametrize(
    ("machine", "message"),
    [
        ({"capability": (6, 1)}, r"cannot compile for this GPU \(sm_61\).*cuda12"),
        ({"version": 0}, "no NVIDIA driver"),
        ({"version": 12080}, "too old: it runs CUDA 12"),
        ({"devices": 0}, "finds no NVIDIA GPU"),
    ],
)
def test_the_missing_piece_is_named(machine, message, driver):
    vars(driver).update(machine)
    with pytest.raises(gpufis.GpufisError, match=message):
        select("cuda")


def test_a_missing_nvrtc_is_named(driver, monkeypatch):
    monkeypatch.setitem(sys.modules, "cuda.bindings", None)
    with pytest.raises(gpufis.GpufisError, match=r"NVRTC.* is not installed"):
        select("cuda")


def test_with_no_driver_cupy_is_not_imported(driver, monkeypatch):
    monkeypatch.setattr(cuda_setup, "_has_driver", lambda: False)
    monkeypatch.setattr(importlib, "import_module", None)
    with pytest.raises(gpufis.GpufisError, match="no NVIDIA driver"):
        select("cuda")


@pytest.mark.parametrize("call", FIRST_USES)
def test_auto_falls_back_when_cuda_fails_at_its_first_use(call, driver, caplog):
    driver.refusals[call] = 46
    picture = gpufis.render(BUMP, (40, 30))
    np.testing.assert_array_equal(picture, gpufis.render(BUMP, (40, 30), backend="cpu"))
    assert caplog.text.count("using the CPU, as CUDA cannot run: CUDA failed: status 46") == 1
    with pytest.raises(gpufis.GpufisError, match="status 46"):
        select("cuda")


@pytest.mark.parametrize("call", FIRST_USES)
@pytest.mark.parametrize(("status", "message"), [(2, "out of memory"), (700, "CUDA failed")])
@pytest.mark.parametrize(
    "work",
    [
        lambda _: BUMP([0.5, 1], 0.5, backend="cuda"),
        lambda on_device: BUMP(on_device, 0.5, fill_value=0),
        lambda _: gpufis.render(gpufis.load("romanesco"), (8, 8), backend="cuda"),
    ],
)
def test_later_failures_are_explained(work, status, message, call, driver, cupy):
    select("cuda")
    on_device = cupy.asarray([0.5, 1])
    driver.refusals[call] = status
    with pytest.raises(gpufis.GpufisError, match=message):
        work(on_device)


def test_kernels_load_from_any_folder(driver, tmp_path, monkeypatch):
    """The stand-in has no call that opens a path."""
    monkeypatch.setenv("GPUFIS_CACHE", str(tmp_path / "Zoë 山田"))
    assert select("cuda").name == "cuda"
    assert any((tmp_path / "Zoë 山田").glob("check-sm_86*.cubin"))


def test_nvrtc_keeps_no_cache_in_the_driver(driver):
    assert [len(nvrtc.build(CHECK, "sm_86").usage) for _ in range(2)] == [1, 1]
    assert driver.calls["private"] == 0


@pytest.mark.filterwarnings("ignore:.*fork:DeprecationWarning")
@pytest.mark.parametrize(
    ("write", "name"),
    [(gpufis.animate, "a.gif"), (gpufis.save_picture, "a.png"), (gpufis.export, "a.npy")],
)
def test_a_forked_pool_is_told_what_to_do(write, name, driver, tmp_path):
    keys = {"frames": 2} if write is gpufis.animate else {}
    with ProcessPoolExecutor(1, multiprocessing.get_context("fork")) as pool:
        with pytest.raises(gpufis.GpufisError, match=r'get_context\("spawn"\)'):
            write(BUMP, tmp_path / name, (32, 24), backend="cuda", executor=pool, **keys)
        write(BUMP, tmp_path / name, (32, 24), executor=pool, **keys)
    write(BUMP, tmp_path / f"cpu-{name}", (32, 24), backend="cpu", **keys)
    assert (tmp_path / name).read_bytes() == (tmp_path / f"cpu-{name}").read_bytes()


def doctor(run, status=0):
    lines = run("doctor", status=status).out.splitlines()
    return {line.split()[0]: line.split(maxsplit=2)[1:] for line in lines}


def test_doctor_compares_the_back_ends(cupy, run, monkeypatch):
    monkeypatch.delenv("DISPLAY", raising=False)
    assert doctor(run)["Pictures"] == ["ok", "CUDA and the CPU agree on a small picture"]


def test_doctor_notices_a_wrong_picture_and_a_module_that_does_not_load(driver, run, monkeypatch):
    monkeypatch.delenv("DISPLAY", raising=False)
    launch = Module.launch
    monkeypatch.setattr(
        Module,
        "launch",
        lambda self, kernel, arguments, blocks, *more: launch(
            self, kernel, arguments, blocks // 2 if kernel == "sweep_columns" else blocks, *more
        ),
    )
    verdict, reason = doctor(run, status=1)["Pictures"]
    assert (verdict, "disagree" in reason) == ("no", True)
    select("cuda")._kernels.clear(), select("cuda")._modules.clear()
    driver.refusals["cuModuleLoadData"] = 218
    report = doctor(run)
    assert (report["CUDA"][0], "status 218" in report["CUDA"][1]) == ("no", True)
    assert "Pictures" not in report


def test_no_output_calls_the_stand_in_a_gpu(driver, run, monkeypatch):
    monkeypatch.delenv("DISPLAY", raising=False)
    printed = run("doctor").out + run("bench", "takagi", "--size", "30x20", "--repeats", 1).out
    assert "stand-in" in printed
    assert "GPU" not in printed


@pytest.fixture
def launcher(tmp_path, monkeypatch):
    spec = importlib.util.spec_from_file_location("launcher", ROOT / "run.py")
    spec.loader.exec_module(module := importlib.util.module_from_spec(spec))
    monkeypatch.setattr(module, "PYTHON", tmp_path / module.PYTHON.relative_to(ROOT))
    monkeypatch.setattr(module, "VENV", tmp_path / ".venv")
    return module


@pytest.mark.skipif(os.name == "nt", reason="its nvidia-smi is a shell script")
@pytest.mark.parametrize(
    ("version", "cards", "extra"),
    [
        ("13.0", "6.1", "cuda12"),
        ("13.0", "7.0", "cuda12"),
        ("13.0", "7.5", "cuda13"),
        ("13.1", "12.0", "cuda13"),
        ("13.0", r"6.1\n8.6", "cuda13"),
        ("13.0", "[N/A]", "cuda13"),
        ("12.8", "8.6", "cuda12"),
        ("11.4", "6.1", None),
    ],
)
def test_run_py_chooses_by_driver_and_card(version, cards, extra, launcher, tmp_path, monkeypatch):
    monkeypatch.setenv("PATH", str(tmp_path))
    assert launcher.cuda_extra() is None
    header = f"| NVIDIA-SMI 580.65  Driver Version: 580.65  CUDA Version: {version} |"
    script = f'#!/bin/sh\nif [ "$1" ]; then printf "{cards}\\n"; else echo "{header}"; fi\n'
    (tmp_path / "nvidia-smi").write_text(script)
    (tmp_path / "nvidia-smi").chmod(0o755)
    assert launcher.cuda_extra() == extra


def test_run_py_rebuilds_its_environment_only_when_the_extra_changes(launcher):
    def kept(cuda):
        (launcher.VENV / "installed-0").touch()
        launcher.prepare(cuda)
        assert launcher.PYTHON.exists()
        return (launcher.VENV / "installed-0").exists()

    launcher.prepare("cuda13")
    assert [kept(cuda) for cuda in ("cuda13", None, "cuda12", "cuda12")] == [1, 1, 0, 1]
    (launcher.VENV / "cuda-extra").unlink()
    assert not kept("cuda12")
    assert "test" not in launcher.extras_for_tests("cuda12")


def test_the_extras_ask_for_no_library_that_goes_unused():
    project = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]
    for major, bindings in ((12, "12.9.8"), (13, "13.5")):
        wanted = " ".join(project["optional-dependencies"][f"cuda{major}"])
        assert f"cuda-toolkit[cudart,nvrtc]=={major}.*" in wanted
        assert f"cuda-bindings>={bindings}," in wanted
        assert "[ctk]" not in wanted
