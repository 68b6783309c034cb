"""Each limit refuses before it allocates or computes, and no stray index reaches a kernel."""

import struct
import subprocess
import sys
import zlib
from pathlib import Path

import numpy as np
import pytest
import tifffile

import gpufis
from gpufis.formats.writing.pictures import write_picture

MEMORY, PROCESSOR_SECONDS = 400 * 2**20, 20
CAPPED = f"""
import resource, sys
from gpufis.cli import main
used = int(open("/proc/self/statm").read().split()[0]) * resource.getpagesize()
resource.setrlimit(resource.RLIMIT_AS, (used + {MEMORY},) * 2)
resource.setrlimit(resource.RLIMIT_CPU, ({PROCESSOR_SECONDS},) * 2)
main(sys.argv[1:])
"""
SIDE, KINDS = 8193, ("npy", "npz", "tif", "png", "asc", "csv", "fis")
THREE = [[0, 0, 0], [0, 1, 0], [0, 0, 0]]


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    """Files of more than 2^26 points."""
    folder = tmp_path_factory.mktemp("large")
    zeros = np.broadcast_to(np.uint8(0), (SIDE, SIDE))
    np.lib.format.open_memmap(folder / "a.npy", "w+", np.float64, zeros.shape).flush()
    np.savez_compressed(folder / "a.npz", z=zeros)
    tifffile.imwrite(folder / "a.tif", zeros, compression="zlib")
    write_picture(folder / "a.png", zeros.shape, [zeros[..., None]])
    header = f"ncols {SIDE}\nnrows {SIDE}\nxllcorner 0\nyllcorner 0\ncellsize 1\n"
    (folder / "a.asc").write_text(header + "0 0 0\n")
    (folder / "a.csv").write_text(("0," * (SIDE - 1) + "0\n") * SIDE)
    fit = (Path(__file__).parent / "released" / "fit-1.fis").read_bytes()
    fit = fit[:6] + struct.pack("<II", SIDE, SIDE) + fit[14:-4]
    (folder / "a.fis").write_bytes(fit + struct.pack("<I", zlib.crc32(fit)))
    return folder


@pytest.mark.skipif(sys.platform != "linux", reason="needs Linux's memory cap")
@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        *((["info", f"a.{kind}"], "67,108,864") for kind in KINDS),
        (["fit", "a.tif", "-o", "b.fis"], "67,108,864"),
        (["info", "domes", "--set", f"attractor.hidden={[THREE] * 8}"], "limit is 8"),
        (["render", "domes", "-o", "b.png", "--size", "65537x100"], "65536"),
        (["animate", "domes", "-o", "b.mp4", "--size", "100x65537"], "65536"),
        (["export", "domes", "-o", "b.tif", "--size", "65537x100"], "65536"),
        (["export", "domes", "-o", "b.npy", "--upsample", "40000"], "65536"),
        (["export", "domes", "-o", "b.stl", "--size", "8300x8300"], "134,217,728"),
        (["render", "fjord", "-o", "b.png", "--set", "camera.eye=[1e15, 0, 1e15]"], "camera.eye"),
        (["render", "romanesco", "-o", "b.png", "--set", "camera.eye=[1e99, 0, 0]"], "camera.eye"),
        (["render", "takagi", "-o", "b.pdf", "--size", "14401x100"], "14,400"),
        (["export", "survey", "-o", "b.stl", "--size", "8300x8300"], "134,217,728"),
        (["info", "crags", "--set", "attractor.seed=4294967296"], "from 0 to 4294967295,"),
        (["info", "alpha-sine", "--set", "attractor.germ=" + "+".join("x" * 501)], "1000"),
        (["info", "dalla-example2", "--set", "attractor.h=" + "+".join("y" * 501)], "1000"),
    ],
)
def test_a_limit_refuses_within_a_cap_on_memory_and_work(arguments, message, folder):
    command = sys.executable, "-c", CAPPED, *arguments
    result = subprocess.run(command, cwd=folder, capture_output=True, text=True)
    assert result.returncode == 2, result.stderr
    assert message in result.stderr.splitlines()[-1]
    assert not list(folder.glob("*b.*"))


@pytest.mark.parametrize("index", [-1, 99, 2**31, 2**32, 2**32 + 1, 2**63 - 1, 0.5])
@pytest.mark.parametrize(
    ("scene", "change"),
    [
        ("domes", "attractor.connection=[1, 1, 1, {}]"),
        ("domes", "attractor.domains={{x = [0, {}], y = [0, 2]}}"),
        ("nacre", "look.component={}"),
        ("nacre", "look.hidden={}"),
        ("triangle.toml", "attractor.simplices=[[0, 1], [1, {}]]"),
        ("triangle.toml", "attractor.labels=[0, 1, {}]"),
    ],
)
def test_an_index_out_of_range_is_refused(scene, change, index, run):
    keys = "vertices = [0, 1, 2]\nsimplices = [[0, 1], [1, 2]]\nvalues = [0, 1, 0]\nscale = 0.3"
    Path("triangle.toml").write_text(f'format = 1\n[attractor]\nkind = "simplicial"\n{keys}')
    gpufis.load(scene)
    result = run("render", scene, "-o", "a.png", "--set", change.format(index), status=2)
    assert change.partition("=")[0].partition(".")[2] in result.err
