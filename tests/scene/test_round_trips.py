"""Any scene, after any change, saves and loads again as it was."""

import os
import tempfile
from contextlib import chdir
from dataclasses import fields, replace
from pathlib import Path

import numpy as np
import pytest
import rasterio
from hypothesis import given, settings
from hypothesis import strategies as st
from PIL import Image
from rasterio import Affine

import gpufis
from gpufis._settings import changed
from gpufis.exporting import pictures
from gpufis.formats import png
from gpufis.scene import saving
from gpufis.scene.scene import place_of
from gpufis.scene.sources import bundled

RANDOM = np.random.default_rng(0)
Z = RANDOM.normal(500, 30, (69, 65)).round(1)
PLACE = Affine(30, 0, 500_000, 0, -30, 4_100_000)
RELEASED = Path(__file__).parents[1] / "released"


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def geotiff(z=Z, transform=PLACE, name="in.tif"):
    shape = *z.T.shape, 1
    with rasterio.open(name, "w", "GTiff", *shape, "EPSG:32633", transform, z.dtype) as file:
        file.write(z, 1)
    return name


def saved(name, array, **options):
    np.savetxt(name, array, **options)
    return name


def with_a_mask():
    return geotiff(), f"attractor.detail={geotiff(Z / 500, name='mask.tif')}"


SOURCES = {
    "placed": lambda: [geotiff()],
    "turned": lambda: [geotiff(transform=PLACE @ Affine.rotation(20))],
    "filled": lambda: [geotiff(np.where(Z > 550, np.nan, Z)), "data.fill=true"],
    "part": lambda: [*with_a_mask(), "data.bounds=[500000, 4098000, 509000, 4100000]"],
    "coded": lambda: [saved("in.txt", Z), f"data.nodata={Z[3, 3]}"],
    "columns": lambda: [saved("in.txt", Z.reshape(-1, 3).cumsum(axis=0)), "data.columns=[3,1]"],
    "points": lambda: [saved("in.txt", Z[:, :3], header="x(m) y(m) z(m)")],
    "fitted": lambda: [RELEASED / "fit-1.fis"],
    "released": lambda: [RELEASED / "scene-1.toml"],
}


def in_python(z):
    return lambda: gpufis.Scene(gpufis.Grid(z, scale=0.3))


SCENES = {name: lambda source=source: gpufis.load(*source()) for name, source in SOURCES.items()}
SCENES |= {"built": in_python(Z), "narrow": in_python(Z.reshape(-1, 3).cumsum(axis=0))}
BUNDLED = {name: lambda name=name: gpufis.load(name) for name in bundled()}


def other_heights(value):
    return lambda now: np.where(now == np.nanmax(now), value, now + 1)


CHANGES = [
    *(("attractor", "z", other_heights(value)) for value in (0, -9999, np.nan)),
    *(("attractor", key, lambda now: now * 2) for key in ("x", "y")),
    *(("attractor", key, lambda now: now / 2) for key in ("scale", "hidden", "detail", "maps")),
    *(("attractor", key, lambda _: None) for key in ("x", "y", "units", "seed", "join")),
    ("attractor", "seed", lambda _: 7),
    ("attractor", "scale", lambda _: 0.25),
    ("attractor", "crs", lambda _: "EPSG:3857"),
    ("attractor", "units", lambda now: ("ft",) * len(now)),
    ("camera", "azimuth", lambda _: 35),
    ("camera", "zoom", lambda _: 3),
    ("camera", "bounds", lambda _: (-1e9, -1e9, 1e9, 1e9)),
    ("look", "colormap", lambda _: "viridis"),
    ("look", "sky", lambda now: not now),
    ("look", "drape", lambda _: Path("~a#1.png")),
]


def assert_same(scene, back):
    assert type(back.attractor) is type(scene.attractor)
    assert (back.title, len(back.keyframes)) == (scene.title, len(scene.keyframes))
    places = [place_of(one) and place_of(one).key() for one in (scene, back)]
    assert places[0] == places[1]
    for table in ("attractor", "camera", "look"):
        for key in {field.name for field in fields(getattr(scene, table))} - {"crs"}:
            values = [getattr(getattr(one, table), key) for one in (scene, back)]
            values = [v.resolve() if isinstance(v, Path) else v for v in values]
            np.testing.assert_equal(*values, err_msg=f"{table}.{key}")


def round_trip(make, changes):
    """Through a scene file and through a PNG, and then from each of those to another folder."""
    scene = make()
    for table, key, change in changes:
        try:
            own = getattr(scene, table)
            scene = replace(scene, **{table: changed(own, {key: change(getattr(own, key))})})
        except (gpufis.GpufisError, AttributeError, TypeError):
            continue  # it has no such key, or no such value
    scene.save("a.toml")
    with Path("a.png").open("wb") as file:
        notes = pictures._scene_notes(scene, Path("a.png"))
        png.write(file, (1, 1), [np.zeros((1, 1, 3), np.uint8)], notes)
    Path("other").mkdir()
    for name in ("a.toml", "a.png"):
        assert_same(scene, back := gpufis.load(name))
        back.save(f"other/{name}.toml")
        assert_same(scene, gpufis.load(f"other/{name}.toml"))


@settings(max_examples=100)
@given(
    st.sampled_from(sorted(SCENES)) | st.sampled_from(sorted(BUNDLED)),
    st.lists(st.sampled_from(CHANGES), max_size=4),
)
def test_any_scene_after_any_changes(name, changes):
    with tempfile.TemporaryDirectory() as folder, chdir(folder):
        round_trip((SCENES | BUNDLED)[name], changes)


@pytest.mark.parametrize("name", SCENES)
@pytest.mark.parametrize("change", [1, 2, 3, 11, 14], ids=["code", "gap", "x", "units", "seed"])
def test_the_changes_that_part_a_scene_from_its_file(name, change):
    round_trip(SCENES[name], [CHANGES[change]])


def test_new_heights_on_the_same_ground_keep_its_system():
    scene = gpufis.load(geotiff())
    surface = gpufis.Grid(Z, x=scene.attractor.x, y=scene.attractor.y)
    replace(scene, attractor=surface).save("a.toml")
    gpufis.export(gpufis.load("a.toml"), "a.tif", upsample=1)
    with rasterio.open("a.tif") as raster:
        assert (raster.crs.to_epsg(), raster.transform) == (32633, PLACE)


def test_a_picture_holds_a_large_array_or_says_that_it_does_not(monkeypatch):
    gpufis.save_picture(gpufis.Grid(Z, scale=0.3), "a.png", (8, 8), 1)
    np.testing.assert_array_equal(gpufis.load("a.png").attractor.z, Z)
    assert Image.open("a.png").convert("RGB").size == (8, 8)
    monkeypatch.setattr(saving, "_MOST_EMBEDDED", 4096)
    gpufis.save_picture(gpufis.Grid(Z, scale=0.3), "b.png", (8, 8), 1)
    with pytest.raises(gpufis.GpufisError, match=r"does not hold this array.*Scene\.save"):
        gpufis.load("b.png")
    assert sorted(os.listdir()) == ["a.png", "b.png"]  # noqa: PTH208


@pytest.mark.parametrize("stem", ["2024#1", "a #b?", "~c", "d\\e", os.fsdecode(b"caf\xe9")])
def test_any_file_name(stem, caplog):
    caplog.set_level("ERROR", "gpufis")  # xdist cannot send a report that is not UTF-8
    try:
        Path(geotiff()).rename(f"{stem}.tif")
    except OSError:
        pytest.skip("this file system has no such names")
    scene = gpufis.load(f"./{stem}.tif")
    scene.save(f"{stem}.toml")
    gpufis.save_picture(scene, f"./{stem}.png", (8, 8), 1)
    gpufis.export(scene, f"./{stem}-2.tif", upsample=1, dtype="float64")
    gpufis.export(scene, f"./{stem}.obj", 5)
    for ending in (".toml", ".png", "-2.tif"):
        back = gpufis.load(f"./{stem}{ending}").attractor
        np.testing.assert_allclose(back.z[::-1], Z)
        assert back.crs == "EPSG:32633"


def test_a_hash_in_an_override_starts_no_comment():
    np.save("2024#1.npy", Z)
    assert gpufis.load(geotiff(Z[:9]), "attractor.z=2024#1.npy").attractor.z.shape == Z.shape
