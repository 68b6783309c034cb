"""The compilers, the cache, the shared structs and the choice of back end."""

import ctypes
import shutil
import subprocess
import sys

import numpy as np
import pytest

import gpufis
from gpufis.cli.doctor import gallery_programs
from gpufis.engine import cache, host_compiler, nvrtc
from gpufis.engine.records import batched_kernels, parameters, records
from gpufis.engine.selection import select
from gpufis.rendering.frames.orbit import SHADE_COLUMNS, STRIPS
from gpufis.rendering.geometry.lattice import LATTICE
from gpufis.rendering.visibility.columns import COLUMNS

ONE_OF_EACH = list({program.files: program for program in gallery_programs()}.values())
"""One specialisation of each program. The test of `doctor --compile` builds them all."""
EVALUATE = "import gpufis; print(gpufis.Grid([[0]*3, [0,1,0], [0]*3], scale=.5)(.5, .5))"


@pytest.mark.parametrize("program", ONE_OF_EACH, ids=lambda p: p.label)
@pytest.mark.parametrize("architecture", ["sm_75", "sm_120"])
def test_every_kernel_compiles_for_cuda_without_spills(program, architecture, compiler):
    compiled = nvrtc.build(program, architecture)
    batches = {f"{kernel}_batch" for kernel in batched_kernels(program)}
    assert compiled.usage.keys() == parameters(program).keys() | batches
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
    library = ctypes.CDLL(
        str(host_compiler.library("layout", source, ["-O0", "-w", "-fno-sanitize=all"]))
    )
    found = (ctypes.c_int64 * len(checks)).in_dll(library, "layout")
    assert list(found) == [value for _, value in checks]


def test_a_buffer_of_the_wrong_type_never_reaches_a_kernel():
    with pytest.raises(TypeError, match="words needs contiguous uint32"):
        select("cpu").launch(COLUMNS, "clear_depths", 1, words=np.zeros(64, np.uint8))


def test_a_struct_is_packed_as_its_dtype_lays_it_out():
    record = parameters(LATTICE)["thin_lattice"]
    fields = {"lattice": {"rows": 7}, "coarse": np.zeros(3, np.float32), "stride_v": np.True_}
    (found,) = np.frombuffer(record.pack(fields, len), record.dtype)
    assert found.tolist() == ((0, 0, 7), 0, 3, 0, 0, 1)
    with pytest.raises(TypeError, match="right holds only 2"):
        parameters(SHADE_COLUMNS)["shade_columns"].pack({"right": (1, 2, 3)}, len)


def test_each_back_end_passes_its_own_check(backend, monkeypatch):
    (engine := select(backend)).check()
    monkeypatch.setattr(engine, "launch", lambda *_, **__: None)
    with pytest.raises(gpufis.GpufisError, match="wrong numbers"):
        engine.check()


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
