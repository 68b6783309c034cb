"""Planted faults, which the stand-in for the driver must catch, and answers that it must give."""

import shutil

import numpy as np
import pytest
from stand_in import instructions, ptx

import gpufis
from gpufis.engine import program
from gpufis.engine.program import Program
from gpufis.engine.selection import select
from gpufis.rendering.visibility.columns import COLUMNS

PLANTED = """
#include "common/portable.cuh"
RECORD Planted {
    double* out;
    const double* given;
    int number;
};
KERNEL(planted, Planted) { BODY; }
"""


@pytest.fixture
def plant(driver, tmp_path, monkeypatch):
    """Runs a line of CUDA for each of a few numbers, and gives what it wrote."""
    backend = select("cuda")
    shutil.copytree(program.KERNELS, tmp_path, dirs_exist_ok=True)
    (tmp_path / "planted.cu").write_text(PLANTED)

    def run(body, given=(1.0, 2.0, 3.0, 4.0), items=4, **fields):
        monkeypatch.setattr(program, "KERNELS", tmp_path)
        fields = {
            "given": backend.upload(np.array(given)),
            "out": backend.empty(items, float),
        } | fields
        backend.launch(Program.of("planted.cu", BODY=body), "planted", items, **fields)
        return backend.download(fields["out"])

    return run


@pytest.mark.parametrize(
    ("body", "fault"),
    [
        ("p.out[item + 1] = 0", "out of bounds in planted, at st.global"),
        ("p.out[item] = p.given[item + 1]", "out of bounds in planted, at ld.global"),
        ("p.out[item] = p.given[item - 1]", "out of bounds"),
        ("p.out[item] = p.given[item << 20]", "out of bounds"),
        ("p.out[item] += 1", "an uninitialised read"),
        ("atomicAdd((u64*)p.out, 1)", "an uninitialised read"),
        ("p.out[item] = *(const int*)((const char*)p.given + 2 + p.number)", "misaligned"),
        ("p.out[item] = __ldg((const double*)(i64)p.number)", "not a device address"),
        ("p.out[item] = (int)item / p.number", "integer division by zero"),
        (
            "double own[4]; for (int k = 0; k < 4; ++k) own[k] = p.given[k]; "
            "p.out[item] = own[item + 1 + p.number]",
            "outside local memory",
        ),
    ],
)
def test_a_planted_fault_is_caught(body, fault, plant, driver):
    with pytest.raises(gpufis.GpufisError, match=fault):
        plant(body)
    assert fault in driver.faults.pop()


@pytest.mark.parametrize(
    ("body", "race"),
    [
        ("p.out[item / 2] = item", "a race of two writes"),
        ("p.out[item] = p.out[3 - item] + 1", "a race of a read with a write"),
        ("if (item == 0) p.out[1] = 5; else if (p.out[1] > 9) p.out[2] = 0", "a write with a read"),
        ("if (item == 3) p.out[0] = 1; else ((volatile u8*)p.out)[5 + item] = 1", "two writes"),
        ("if (item) atomic_add((u64*)p.out, 1); else p.out[1] = p.out[0]", "an atomic sum"),
        ("if (item) atomicMin((u32*)p.out, 1); else p.out[0] = 2", "an atomic minimum"),
    ],
)
def test_a_planted_race_is_caught(body, race, plant, driver):
    backend = select("cuda")
    plant(body, out=backend.upload(np.ones(4)))
    driver.finding_races = True
    with pytest.raises(gpufis.GpufisError, match=race):
        plant(body, out=backend.upload(np.ones(4)))
    driver.faults.pop()


@pytest.mark.parametrize(
    ("body", "word"),
    [
        ("((u8*)p.out)[item] = (u8)(item + p.given[0])", 0x04030201),
        ("atomic_add((u64*)p.out, 1)", 13),
        ("store_min((u32*)p.out, 2 + (u32)item)", 2),
    ],
)
def test_neighbouring_bytes_and_atomic_operations_do_not_race(body, word, plant, driver):
    driver.finding_races = True
    out = select("cuda").upload(np.full(4, 9, np.uint64).view(float))
    assert plant(body, out=out).view(np.uint64)[0] == word


@pytest.mark.parametrize(
    ("index", "coalesced", "sectors", "distinct"),
    [("item", 2, 16, 16), ("item + 1", 2, 18, 17), ("0", 2, 2, 1), ("8 * item", 0, 64, 64)],
)
def test_traffic_is_counted_by_the_warp(index, coalesced, sectors, distinct, plant, driver):
    """Two warps each read 32 numbers, and write 8 sectors."""
    driver.tracing = True
    plant(f"p.out[item] = p.given[{index}]", np.zeros(512), items=64)
    one = driver.launches[-1]
    assert (one.loads, one.coalesced_loads, one.stores, one.coalesced_stores) == (
        2,
        coalesced,
        2,
        2,
    )
    assert (one.sectors - 16, one.distinct_sectors - 16) == (sectors, distinct)


def test_a_sound_kernel_passes(plant):
    assert plant("p.out[item] = p.given[3 - item] + p.number", number=10).tolist() == [
        14,
        13,
        12,
        11,
    ]


def test_host_memory_and_freed_memory_are_caught(plant, driver, cupy):
    def view_of(address):
        memory = cupy.cuda.UnownedMemory(address, 32, None, device_id=0)
        return cupy.ndarray(4, float, cupy.cuda.MemoryPointer(memory, 0))

    on_host = np.zeros(4)
    freed = cupy.empty(4).data.ptr
    for address, fault in ((on_host.ctypes.data, "not a device"), (freed, "out of bounds")):
        with pytest.raises(gpufis.GpufisError, match=fault):
            plant("p.out[item] = 1", out=view_of(address))
        driver.faults.pop()


def test_a_launch_with_one_item_too_many_is_caught(driver):
    backend = select("cuda")
    words = backend.empty(10, np.uint32)
    backend.launch(COLUMNS, "clear_depths", 10, words=words)
    assert (backend.download(words) == 2**32 - 1).all()
    with pytest.raises(gpufis.GpufisError, match="out of bounds in clear_depths"):
        backend.launch(COLUMNS, "clear_depths", 11, words=words)
    driver.faults.pop()


def test_functions_are_called(plant):
    """CUDA's pow, and its sine of a large angle, are functions of their own in PTX."""
    given = np.array([0.3, 2.5, 1e10, 7e22])
    found = plant("p.out[item] = sin(p.given[item])", given)
    np.testing.assert_allclose(found, np.sin(given), rtol=1e-15)
    found = plant("p.out[item] = pow(p.given[item], p.given[0])", given)
    np.testing.assert_allclose(found, given**0.3, rtol=1e-15)


def test_instructions_are_counted_by_the_warp(plant, driver):
    """The busiest thread sets the count: here it goes round the loop 100 times."""
    driver.counting = True
    loop = "double v = 1; SCALAR for (int k = 0; k < (int)item * p.number + 1; ++k) v *= 1.5; "
    assert plant(loop + "p.out[item] = v", number=33)[3] == pytest.approx(1.5**100)
    assert driver.launches[-1].float64 == 100
    assert 300 <= driver.launches[-1].instructions <= 500


@pytest.mark.parametrize(
    "text", ["shfl.sync.up.b32 %r1, %r2, 1, 0, -1", "add.rz.f32 %f1, %f1, %f1"]
)
def test_an_instruction_that_it_lacks_is_refused(text):
    (function,) = ptx.parse(f".entry k() {{ {text}; }}").functions
    with pytest.raises(NotImplementedError, match=text.split()[0]):
        instructions.translate(function.body[0], 0)
