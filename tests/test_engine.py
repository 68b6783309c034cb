"""The compilers, the cache, the shared structs and the choice of back end."""

import ctypes
import shutil
import subprocess
import sys
from dataclasses import replace

import numpy as np
import pytest
from support import cupy_double

import gpufis
from gpufis.cli.doctor import gallery_programs
from gpufis.engine import cache, host_compiler, nvrtc
from gpufis.engine.records import parameters, records
from gpufis.engine.selection import select
from gpufis.rendering.frame import Held
from gpufis.rendering.renderer import Renderer
from gpufis.rendering.shading import STRIPS
from gpufis.rendering.visibility import RASTERISE

each_program = pytest.mark.parametrize("program", gallery_programs(), ids=lambda p: p.label)
EVALUATE = "import gpufis; print(gpufis.Grid([[0]*3, [0,1,0], [0]*3], scale=.5)(.5, .5))"


@each_program
@pytest.mark.parametrize("architecture", ["sm_75", "sm_120"])
def test_every_kernel_compiles_for_cuda_without_spills(program, architecture, compiler):
    compiled = nvrtc.build(program, architecture)
    assert compiled.usage.keys() == parameters(program).keys()
    assert [usage.spill_bytes for usage in compiled.usage.values()] == [0] * len(compiled.usage)


@pytest.mark.parametrize("program", [*gallery_programs(), STRIPS], ids=lambda p: p.label)
def test_python_and_the_compiler_lay_out_each_record_alike(program):
    checks = []
    for name, record in records(program).items():
        checks.append((f"sizeof({name})", record.dtype.itemsize))
        for field, (_, offset) in record.dtype.fields.items():
            checks.append((f"__builtin_offsetof({name}, {field})", offset))
    table = ", ".join(expression for expression, _ in checks)
    source = f'{program.source(LANES=1)}\nextern "C" {{ EXPORT i64 layout[] = {{{table}}}; }}'
    library = ctypes.CDLL(str(host_compiler.library("layout", source, ["-O1", "-w"])))
    found = (ctypes.c_int64 * len(checks)).in_dll(library, "layout")
    assert list(found) == [value for _, value in checks]


def test_a_buffer_of_the_wrong_type_never_reaches_a_kernel():
    with pytest.raises(TypeError, match="words needs contiguous uint32"):
        select("cpu").launch(RASTERISE, "clear_depths", 1, words=np.zeros(64, np.uint8))


def test_the_double_catches_what_a_gpu_would(compiler, with_cupy):
    with_cupy(cupy_double.module())
    backend = select("cuda")
    words = backend.empty(10, np.uint32)
    backend.launch(RASTERISE, "clear_depths", 10, words=words)
    assert (backend.download(words) == 2**32 - 1).all()
    with pytest.raises(AssertionError, match="outside a buffer"):
        backend.launch(RASTERISE, "clear_depths", 11, words=words)
    packed = parameters(RASTERISE)["clear_depths"].pack({}, id)
    kernel = backend._kernel(RASTERISE, "clear_depths")
    with pytest.raises(AssertionError):
        kernel((1,), (32,), (packed, np.int32(0)))
    packed["words"] = packed.ctypes.data
    with pytest.raises(AssertionError, match="not a pointer to live device memory"):
        kernel((1,), (32,), (packed, np.int64(0)))
    with pytest.raises(gpufis.GpufisError, match="out of memory"):
        backend.empty(2**40, np.uint8)


def test_auto_falls_back_and_says_so_once(with_cupy, caplog):
    with_cupy(None)
    caplog.set_level("INFO")
    assert [select().name, select().name] == ["cpu", "cpu"]
    assert caplog.text.count("using the CPU") == 1
    with pytest.raises(gpufis.GpufisError, match=r"CuPy is not installed.*\[cuda13\]"):
        select("cuda")


def test_auto_takes_a_gpu(cupy):
    assert select().name == "cuda"


def test_a_missing_driver_and_an_old_card_are_named(with_cupy, compiler):
    cuda = with_cupy(cupy_double.module()).cuda
    cuda.Device = lambda: type("Device", (), {"id": 0, "compute_capability": "35"})
    with pytest.raises(gpufis.GpufisError, match=r"cannot compile for this GPU \(sm_35\)"):
        select("cuda")

    for version, message in ((0, "no NVIDIA driver"), (12080, "too old: it runs CUDA 12")):
        cuda.runtime.driverGetVersion = lambda version=version: version
        with pytest.raises(gpufis.GpufisError, match=message):
            select("cuda")


@pytest.mark.parametrize(("status", "message"), [(2, "out of memory"), (700, "CUDA failed")])
def test_the_driver_s_errors_are_explained(status, message, with_cupy, compiler):
    def fail(**_):
        raise cupy_double.CUDAError(status)

    with_cupy(cupy_double.module()).RawModule = fail
    with pytest.raises(gpufis.GpufisError, match=message):
        gpufis.render(gpufis.load("highlands"), (8, 8), backend="cuda")


def test_a_cuda_frame_has_few_launches_and_waits_only_to_frame_a_new_surface(with_cupy, compiler):
    with_cupy(cupy_double.module())
    renderer, calls = Renderer(select("cuda")), cupy_double.calls

    def cost(*changes, scene=None, held=None):
        scene = scene or gpufis.load("chand-kapoor-fig3-mirror", "camera.framing=steady", *changes)
        before = calls.copy()
        renderer.frame(scene, (160, 90), held).draw(1)
        return scene, calls - before

    cost()
    scene, moved = cost("attractor.hidden=[[0.3, 0.7, 0.6], [0.4, 0.81, 0.8], [0.5, 0.5, 0.9]]")
    assert (moved["launches"] <= 12, moved["waits"]) == (True, 2)
    _, turned = cost(scene=replace(scene, camera=replace(scene.camera, azimuth=50)))
    assert (turned["launches"], turned["waits"]) == (4, 0)
    assert turned["allocated"] < 2048  # the sun's probes
    film = Held((0, 12), (0, 12), 0.3)
    cost(held=film)
    _, filmed = cost(
        "attractor.hidden=[[0.3, 0.7, 0.6], [0.4, 0.82, 0.8], [0.5, 0.5, 0.9]]", held=film
    )
    assert (filmed["launches"] > 4, filmed["waits"]) == (True, 0)


def test_a_missing_nvrtc_is_named(with_cupy, monkeypatch):
    with_cupy(cupy_double.module())
    monkeypatch.setitem(sys.modules, "cuda.bindings", None)
    with pytest.raises(gpufis.GpufisError, match=r"NVRTC.* is not installed"):
        select("cuda")


@pytest.fixture
def empty_cache(tmp_path, monkeypatch):
    monkeypatch.setenv("GPUFIS_CACHE", str(tmp_path / "cache é"))
    return tmp_path / "cache é"


def test_the_cache_builds_once_for_each_input_and_mends_damage(empty_cache):
    builds = []

    def fetch(*inputs):
        return cache.fetch("k", ".bin", inputs, lambda: builds.append(inputs) or b"content")

    path = fetch("a", "b")
    assert (fetch("a", "b"), len(builds)) == (path, 1)
    assert fetch("ab") != path
    path.write_bytes(b"cont")
    assert (fetch("a", "b").read_bytes(), len(builds)) == (b"content", 3)
    assert len(list(empty_cache.iterdir())) == 2


def test_a_cache_that_cannot_be_written_only_costs_a_compile(empty_cache):
    empty_cache.write_text("a file is in the way")
    assert cache.fetch("k", ".bin", [], lambda: b"content").read_bytes() == b"content"


def test_the_key_covers_source_options_and_processor(empty_cache, monkeypatch):
    paths = {host_compiler.library("k", "int a;"), host_compiler.library("k", "int b;")}
    paths.add(host_compiler.library("k", "int a;", ["-DX"]))
    assert host_compiler.processor()["vectors"]
    monkeypatch.setattr(host_compiler, "processor", lambda: {"features": "another"})
    paths.add(host_compiler.library("k", "int a;"))
    assert len({path.name.split("-")[1] for path in paths}) == 4


def test_two_processes_can_fill_the_cache_at_once(empty_cache):
    command = [sys.executable, "-c", EVALUATE]
    running = [subprocess.Popen(command, stdout=subprocess.PIPE, text=True) for _ in range(2)]
    assert [process.communicate()[0] for process in running] == ["0.75\n"] * 2


def test_cxx_overrides_the_compiler(monkeypatch, tmp_path):
    if not shutil.which("g++"):
        pytest.skip("needs g++")
    usual = gpufis.render(gpufis.load("highlands"), (120, 80), 1, backend="cpu")
    monkeypatch.setenv("CXX", "g++")
    script = (
        "import gpufis, numpy, sys; scene = gpufis.load('highlands');"
        "numpy.save(sys.argv[1], gpufis.render(scene, (120, 80), 1, backend='cpu'))"
    )
    subprocess.run([sys.executable, "-c", script, tmp_path / "a.npy"], check=True)
    assert np.mean(np.abs(np.load(tmp_path / "a.npy") - usual.astype(int)) > 1) < 0.005


@pytest.mark.parametrize(
    ("compiler", "message"), [("no-such-c++", "not a program here"), ("false", "could not compile")]
)
def test_a_bad_compiler_is_named(compiler, message, monkeypatch, empty_cache):
    monkeypatch.setenv("CXX", compiler)
    with pytest.raises(gpufis.GpufisError, match=message):
        host_compiler.library("k", "int a;")
