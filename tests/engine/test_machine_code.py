"""What the compilers make of the kernels, for processors and systems that are not here."""

import re

import pytest

import gpufis
from gpufis.attractors.common.base.attractor import construction_of
from gpufis.attractors.common.base.interpolant import function_of
from gpufis.cli.doctor import gallery_programs
from gpufis.engine import host_compiler, nvrtc
from gpufis.engine.program import Program
from gpufis.rendering.frames.orbit import STRIPS
from gpufis.rendering.integrators.traced import traced

TILES = Program.of("attractors/grid/grid_tiles.cu", COMPONENTS=2, CARRIED=1, TERM="float")
PIECES = Program.of(
    "attractors/grid/grid_pieces.cu", COMPONENTS=2, TERMS=2, SCALING=1, TERM="float", OFFSET="float"
)
HOT = {
    TILES: ["grid_rows", "grid_expand", "grid_scatter"],
    PIECES: ["grid_pieces"],
    Program.of("rendering/visibility/columns.cu"): ["sweep_columns", "scatter_points"],
    Program.of("rendering/shade_columns.cu"): ["shade_columns"],
    Program.of("rendering/lighting/sky.cu"): ["map_sky"],
    Program.of("rendering/visibility/panorama.cu"): ["sweep_panorama"],
    Program.of("rendering/shade_panorama.cu"): ["shade_panorama"],
    Program.of("rendering/lighting/shadows.cu"): ["cast_shadows"],
    traced(Program.of("rendering/shade_panorama.cu")): ["shade_panorama"],
    Program.of("rendering/integrators/radiance_cache.cu"): ["light_cache", "gather_on_cache"],
    STRIPS: ["draw_strips"],
    Program.of("attractors/grid/grid_points.cu", COMPONENTS=2): ["grid_follow"],
    Program.of("attractors/grid/grid_walk.cu", COMPONENTS=2, REAL="float"): [
        "bilinear_walk",
        "grid_walk",
    ],
    function_of(gpufis.load("shell").attractor).maps.program: ["equation_lattice"],
}
X86 = r"\tv(?:fn?m(?:add|sub)\d+|mul|add|sub|min|max)"
VECTORS = {
    "avx2": ("x86_64", "x86_64_v3", rf"{X86}p[sd]\t.*%ymm", rf"{X86}s[sd]\t"),
    "avx512": ("x86_64", "x86_64_v4", rf"{X86}p[sd]\t.*%zmm", rf"{X86}s[sd]\t"),
    "neon": (
        "aarch64",
        "neoverse_n1",
        r"\tf(?:ml[as]|mul|add|sub)\tv\d+\.(?:4s|2d)",
        r"\tfn?m(?:add|sub)\t[sd]",
    ),
}


@pytest.fixture(autouse=True)
def zig(monkeypatch):
    monkeypatch.delenv("CXX", raising=False)


def build(program, system, target, model, *more):
    options = host_compiler.options(system, target.partition("-")[0], model)
    words = [*host_compiler.command(), *options, "-target", target, *more]
    return host_compiler.build(words, program.source(LANES=64))


def vectorised(program, processor, *more):
    """The kernels in which a loop does several full-width sums or products, and no scalar ones."""
    machine, model, wide, scalar = VECTORS[processor]
    text = build(program, "linux", f"{machine}-linux", model, "-S", *more).decode()
    found = []
    for kernel in HOT[program]:
        body = text.partition(f"\n{kernel}:")[2].partition(".Lfunc_end")[0]
        blocks = re.split(r"^\.LBB", body, flags=re.MULTILINE)
        if any(len(re.findall(wide, b)) >= 8 > 4 * len(re.findall(scalar, b)) for b in blocks):
            found.append(kernel)
    return found


@pytest.mark.parametrize("processor", VECTORS)
@pytest.mark.parametrize("program", HOT, ids=lambda program: program.label)
def test_the_hot_loops_are_vectorised(program, processor):
    # clang reports each EACH loop that it was asked to vectorise and could not.
    assert vectorised(program, processor, "-Werror=pass-failed") == HOT[program]


def test_that_check_fails_without_the_vectorisers():
    assert vectorised(Program.of("rendering/shade_columns.cu"), "avx2", "-O0") == []


@pytest.mark.parametrize(
    ("system", "target", "model", "magic"),
    [
        ("win32", "x86_64-windows-gnu", "x86_64_v3", b"MZ"),
        ("darwin", "aarch64-macos", "apple_m1", b"\xcf\xfa\xed\xfe"),
    ],
)
def test_every_kernel_links_for_other_systems(system, target, model, magic):
    calling = construction_of(gpufis.Curve([0, 1, 0], h="sin(y) + tanh(y)", scale=0.2)).programs()
    for program in {p.files: p for p in [*gallery_programs(), STRIPS, *calling]}.values():
        library = build(program, system, target, model)
        assert library.startswith(magic)
        assert b"team_lead" in library


@pytest.mark.parametrize("program", list(HOT)[:10], ids=lambda program: program.label)
def test_the_float32_cuda_kernels_have_no_float64(program, compiler):
    ptx = nvrtc.build(program, "sm_86").ptx
    for kernel in HOT[program]:
        body = ptx.partition(f".entry {kernel}(")[2].partition(".entry")[0]
        assert ".f32" in body
        assert ".f64" not in body
