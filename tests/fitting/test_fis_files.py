"""A .fis file keeps its data's size, type and place, and is a source like any other."""

import json
import struct
import sys
import zlib
from pathlib import Path

import numpy as np
import pytest
import rasterio
import tifffile
from PIL import Image

import gpufis
from gpufis.scene.saving import save_scene
from gpufis.scene.scene import origin_of

FORMATS = Path(__file__).parents[1] / "released"
SAVED = FORMATS / "fit-1.fis"
Z = np.random.default_rng(0).integers(10, 120, (12, 17))


def checksummed(content):
    return content[:-4] + struct.pack("<I", zlib.crc32(content[:-4]))


def test_version_1_opens_whole(run):
    expected = np.load(FORMATS / "fit-1.npz")
    surface = gpufis.load(SAVED).attractor
    assert surface.sample((89, 129), backend="cpu") == pytest.approx(
        expected["finer"], abs=1e-9, nan_ok=True
    )
    run("export", SAVED, "-o", "a.tif")
    with rasterio.open("a.tif") as raster:
        assert np.array_equal(raster.read(1), expected["stored"])
        assert (raster.crs.to_epsg(), raster.nodata, raster.units) == (32616, -32768, ("m",))
        assert raster.transform[:6] == pytest.approx((30, 0, 500000, 0, -30, 4100000))


@pytest.mark.parametrize("dtype", ["u1", "i1", ">u2", "i2", "i4", "u8", "f2", "f4", "f8"])
@pytest.mark.parametrize("target", ["b.npy", "b.tif"])
def test_export_gives_the_original_size_and_type(dtype, target, run):
    np.save("a.npy", Z.astype(dtype))
    run("fit", "a.npy", "-o", "a.fis", "--tolerance", 0.01, "--maps", "never")
    run("export", "a.fis", "-o", target)
    back = np.load(target) if target == "b.npy" else tifffile.imread(target)
    assert back.dtype == np.dtype(dtype).newbyteorder("=")
    assert back == pytest.approx(Z, abs=0.1)


@pytest.mark.parametrize("shape", [(2, 2), (2, 9), (9, 2), (3, 3), (30,), (2,)])
def test_thin_data_keeps_its_shape(shape, run):
    data = np.resize(Z, shape)
    gpufis.fit(data, tolerance=0).save("a.fis")
    run("export", "a.fis", "-o", "a.npy")
    assert np.array_equal(np.load("a.npy"), data[::-1] if len(shape) == 2 else data)


def test_uneven_coordinates_are_kept(run):
    x, y = np.cumsum(Z[0]), np.cumsum(Z[:, 1])
    np.savetxt("a.xyz", np.column_stack([a.ravel() for a in (*np.meshgrid(x, y), Z)]))
    run("fit", "a.xyz", "-o", "a.fis", "--tolerance", 0.01)
    assert gpufis.load("a.fis").attractor(x, y[:, None]) == pytest.approx(Z, abs=0.1)


def test_export_and_eval_describe_one_function(backend, run):
    run("export", SAVED, "--upsample", 4, "-o", "a.npy", "--backend", backend)
    fine, surface = np.load("a.npy")[::-1], gpufis.load(SAVED).attractor
    lines = (np.linspace(*ends, n) for ends, n in zip(surface.region, fine.T.shape, strict=True))
    np.savetxt("p.csv", np.reshape(np.meshgrid(*lines), (2, -1)).T[::7], delimiter=",")
    rows = run("eval", SAVED, "--points", "p.csv", "--backend", backend).out.splitlines()[1:]
    values = np.genfromtxt(rows, delimiter=",")[:, 2]
    assert values == pytest.approx(fine.ravel()[::7], abs=1e-6, nan_ok=True)
    assert np.count_nonzero(surface.scale)


def test_a_fit_is_rendered_measured_and_saved_as_a_scene(run):
    run("render", SAVED, "-o", "a.png", "--size", "96x64")
    assert np.asarray(Image.open("a.png")).std() > 10
    assert json.loads(run("info", SAVED, "--json").out)["shape"] == [45, 65]
    scene = gpufis.load(SAVED, "camera.azimuth=10")
    save_scene(scene, origin_of(scene), Path("a.toml"))
    assert np.array_equal(
        *(gpufis.render(s, size=(48, 32)) for s in (scene, gpufis.load("a.toml")))
    )


def test_every_truncation_and_every_altered_byte_is_refused(tmp_path):
    content, path = SAVED.read_bytes(), tmp_path / "a.fis"
    for at in range(len(content)):
        for bad in (content[:at], content[:at] + bytes([content[at] ^ 16]) + content[at + 1 :]):
            path.write_bytes(bad)
            with pytest.raises(gpufis.GpufisError, match=r"a\.fis: .*(short|damaged|newer|empty)"):
                gpufis.load(path)


@pytest.mark.parametrize(
    ("at", "put", "message"),
    [
        (4, b"\2", "version 2, newer than this gpufis"),
        (5, b"\x7f", "header is out of range"),
        (6, struct.pack("<II", 2**31, 2**31), "67,108,864"),
        (6, struct.pack("<II", 0, 5), "header is out of range"),
        (14, struct.pack("<I", 2**31), "damaged"),
    ],
)
def test_a_header_is_checked_even_with_a_true_checksum(at, put, message, run):
    content = SAVED.read_bytes()
    Path("a.fis").write_bytes(checksummed(content[:at] + put + content[at + len(put) :]))
    assert message in run("info", "a.fis", status=2).err


def test_without_the_range_coder_it_is_named(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    gpufis.fit(np.eye(9), tolerance=0.1).save("a.fis")
    monkeypatch.setitem(sys.modules, "constriction", None)
    for work in (lambda: gpufis.fit(np.eye(9), tolerance=0.1), lambda: gpufis.load("a.fis")):
        with pytest.raises(gpufis.GpufisError, match="needs constriction"):
            work()
