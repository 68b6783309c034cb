"""Pictures in files, and posters in strips."""

from dataclasses import replace
from pathlib import Path

import imagecodecs
import numpy as np
import pytest
import tifffile
from PIL import Image

import gpufis
from gpufis.exporting import pictures

SIZE = 333, 210
NOTES = {"axes": True, "color_bar": True, "data_points": True}


def scene_of(name, **look):
    scene = gpufis.load(name)
    return replace(scene, look=replace(scene.look, **look))


@pytest.mark.parametrize("background", ["white", "transparent"])
@pytest.mark.parametrize("name", ["highlands", "takagi", "galaxy"])
def test_each_format_holds_the_picture(name, background, backend, run):
    scene = scene_of(name, background=background, color_bar=True)
    wanted = gpufis.render(scene, (120, 80), 2, backend=backend)
    for path, read in (("a.png", imagecodecs.imread), ("a.tif", tifffile.imread)):
        gpufis.save_picture(scene, path, (120, 80), 2, backend=backend)
        np.testing.assert_array_equal(Image.open(path), wanted)
        gpufis.save_picture(scene, path, (120, 80), 2, bits=16, backend=backend)
        deep = read(path)
        np.testing.assert_allclose(deep / 257, wanted, atol=1, rtol=0)
        assert name == "takagi" or (deep % 257 > 0).mean() > 0.03


def test_a_jpeg_is_close_and_cannot_be_transparent(run):
    arguments = "render", "highlands", "-o", "a.jpg", "--size", "120x80"
    assert "background is white" in run(*arguments, "--set", "look.background=transparent").err
    wanted = gpufis.render(scene_of("highlands", background="white"), (120, 80))
    assert np.abs(Image.open("a.jpg") - wanted.astype(int)).mean() < 2
    assert "Use .png or .tif" in run(*arguments, "--bits", 16, status=2).err


@pytest.mark.parametrize("source", ["takagi", "data/a.npy", "data/s.toml"])
@pytest.mark.parametrize("overrides", [[], ["--set=camera.zoom=3", '--set=title=a "b" [ü]']])
def test_a_png_records_the_scene_that_made_it(source, overrides, run):
    Path("data").mkdir()
    np.save("data/a.npy", np.random.default_rng(0).random((80, 70)))
    Path("data/s.toml").write_text('format = 1\n[attractor]\nkind = "grid"\nz = "a.npy"\n')
    run("render", source, "-o", "a.png", "--size", "90x60", *overrides)
    assert (
        "opened the scene that it records"
        in run("render", "a.png", "-o", "b.png", "--size", "90x60").err
    )
    with Image.open("a.png") as first, Image.open("b.png") as second:
        np.testing.assert_array_equal(first, second)
        assert str(Path.cwd()) not in first.text["gpufis scene"]
    assert not overrides or gpufis.load("a.png").title == 'a "b" [ü]'
    assert gpufis.load("a.png", "data.layout=matrix").attractor.z.shape == (60, 90)


@pytest.mark.parametrize(
    ("name", "look"),
    [
        ("highlands", NOTES),
        ("highlands", {"style": "points", "background": "transparent"}),
        ("highlands", {"method": "chaos"}),
        ("island", {}),
        ("takagi", {}),
        ("takagi", {"method": "chaos"}),
        ("ribbon", {"color": "hidden"}),
        ("galaxy", {}),
        ("romanesco", NOTES),
    ],
)
def test_a_poster_in_strips_is_the_picture_drawn_whole(name, look, backend, run, monkeypatch):
    monkeypatch.setattr(pictures, "STRIP_PIXELS", 1)
    monkeypatch.setattr(pictures, "_BAND_PIXELS", 9999)
    scene = scene_of(name, **look)
    gpufis.save_picture(scene, "a.png", SIZE, 2, backend=backend)
    np.testing.assert_array_equal(
        Image.open("a.png"), gpufis.render(scene, SIZE, 2, backend=backend)
    )
    assert [path.name for path in Path().iterdir()] == ["a.png"]
