"""Instruments' files keep their sizes and units."""

from pathlib import Path

import numpy as np
import pytest
import tifffile

import gpufis
from gpufis.formats.reading.binary import instruments

Z = np.random.default_rng(0).integers(400, 600, (6, 8))
ROWS = "".join("\t".join(map(str, row)) + "\n" for row in Z)
SDF = (
    "aISO-1.0\nManufacID = A\nCreateDate = 010120240000\nModDate = 010120240000\nNumPoints = 8\n"
    "NumProfiles = 6\nXscale = 1e-6\nYscale = 2e-6\nZscale = 1e-9\nZresolution = -1\n"
    f"Compression = 0\nDataType = 7\nCheckType = 0\n*\n{ROWS}*\n*\n"
)


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def channel(name, unit, rows=ROWS):
    return f"# Channel: {name}\n# Width: 8 um\n# Height: 6 um\n# Value units: {unit}\n{rows}\n"


@pytest.mark.parametrize(
    ("text", "steps", "gain", "unit"),
    [
        (SDF, (1, 2), 1e-3, "µm"),
        (channel("Phase", "deg", "1 2 3\n" * 3) + channel("Height", "nm"), (1000, 1000), 1, "nm"),
        (
            f"pixel size=2e-007 m\nheight conversion factor (-> m)=5e-008\n{ROWS}",
            (2e-7,) * 2,
            5e-8,
            "m",
        ),
        (
            f'"XY calibration"\t"0.687"\t"um"\n"Unit"\t"um"\n\n"Height"\n{ROWS}',
            (0.687,) * 2,
            1,
            "um",
        ),
    ],
    ids=["sdf", "gwyddion", "pixel size", "keyence"],
)
def test_sizes_and_units_are_read(text, steps, gain, unit):
    Path("a").write_text(text)
    surface = gpufis.load("a").attractor
    first_profile_at_zero = text == SDF
    np.testing.assert_allclose(surface.z[:: 1 if first_profile_at_zero else -1], Z * gain)
    np.testing.assert_allclose([surface.x[1], surface.y[1]], steps)
    assert surface.units == (unit,) * 3


def test_a_channel_can_be_chosen(caplog):
    Path("a").write_text(channel("Height", "nm") + channel("Phase", "deg", "1 2 3\n" * 3))
    assert gpufis.load("a", "data.array=phase").attractor.z.shape == (3, 3)
    assert not caplog.text
    with pytest.raises(gpufis.GpufisError, match='no channel "Phas"'):
        gpufis.load("a", "data.array=Phas")


def test_imagej_gives_its_pixel_size():
    tifffile.imwrite(
        "a.tif", Z.astype("f4"), imagej=True, resolution=(20, 5), metadata={"unit": "um"}
    )
    surface = gpufis.load("a.tif").attractor
    assert (surface.x[1], surface.y[1], surface.units[0]) == (0.05, 0.2, "um")


def test_without_the_extra_the_format_and_the_remedy_are_named(monkeypatch, caplog):
    monkeypatch.setattr(instruments, "installed", lambda: False)
    Path("a.sdf").write_text(SDF)
    Path("a.gwy").write_bytes(b"GWYPGwyContainer\0")
    tifffile.imwrite("a.tif", np.zeros((7, 9), "u1"), extratags=[(50434, "B", 900, bytes(900))])
    for name, maker in {"a.sdf": "SDF", "a.gwy": "Gwyddion", "a.tif": "Park"}.items():
        with pytest.raises(gpufis.GpufisError, match=rf"{maker} file.*gpufis\[instruments\]"):
            gpufis.load(name)
    Path("a.asc").write_text(
        f"Wyko ASCII Data File Format 0\t0\t1\nX Size\t6\nRAW_DATA\t3\t192\n{ROWS}"
    )
    np.testing.assert_array_equal(gpufis.load("a.asc").attractor.z[::-1], Z)
    assert "sizes and units in its header were not read" in caplog.text
