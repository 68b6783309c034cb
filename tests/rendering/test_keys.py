"""A key has its effect, or says that it has none."""

from itertools import combinations

import numpy as np
import pytest
from support.steadiness import on_white

import gpufis
from gpufis.engine.selection import select
from gpufis.rendering.plots.annotations import Annotations
from gpufis.rendering.renderer import Renderer
from gpufis.scene.colours import rgb
from gpufis.scene.scene import subject_of


@pytest.mark.parametrize(
    ("name", "key"),
    [
        ("takagi;camera.zoom=1", "camera.target=[0.3, 0.3]"),
        ("dalla-example1", "look.light_azimuth=10"),
        ("galaxy", "look.shadows=0.1"),
        ("romanesco", "look.exaggeration=2"),
        ("highlands", "look.seed=3"),
        ("highlands", "look.page=black"),
    ],
)
def test_an_idle_key_says_so(name, key, caplog):
    plain = gpufis.render(gpufis.load(*name.split(";")), (64, 48), 1)
    assert "no effect" not in caplog.text
    np.testing.assert_array_equal(
        gpufis.render(gpufis.load(*name.split(";"), key), (64, 48), 1), plain
    )
    assert f"{key.partition('=')[0]} has no effect" in caplog.text


def test_a_near_camera_aims_at_its_target():
    scene = gpufis.load("highlands", "camera.distance=0.5", "camera.target=[2, 5]")
    point = np.array([[2, 5, float(scene.attractor(2, 5))]])
    frame = Renderer(select("cpu")).frame(scene, (320, 200))
    np.testing.assert_allclose(frame.project(point), [[160, 100]], atol=1)


def test_export_writes_the_window(run):
    window = "--set", "camera.zoom=4", "--set", "camera.target=[2, 5]"
    run("export", "highlands", "-o", "a.npy", "--size", "9x9", *window)
    x, y = np.meshgrid(np.linspace(1, 3, 9), np.linspace(6, 4, 9))
    np.testing.assert_allclose(np.load("a.npy"), gpufis.load("highlands").attractor(x, y))


@pytest.mark.parametrize("name", ["galaxy", "dalla-example1", "highlands"])
def test_a_transparent_picture_on_its_page_is_the_opaque_one(name):
    scene = gpufis.load(name)
    opaque = gpufis.render(scene, (320, 200), 1)
    clear = gpufis.render(gpufis.load(name, "look.background=transparent"), (320, 200), 1)
    page = np.array(rgb(scene.look.background))
    laid = on_white(clear) + (page - 255) * (1 - clear[..., 3:] / 255)
    assert np.abs(laid - opaque).mean() < 1
    assert ((clear[..., 3] == 255) & (clear[..., :3] == page).all(axis=2)).mean() < 0.001


@pytest.mark.parametrize("elevation", [-30, 3, 32, 80])
def test_no_labels_overlap_at_any_angle(elevation):
    renderer, size, unit = Renderer(select("cpu")), (640, 360), 10
    for azimuth in range(-180, 180, 10):
        angles = f"camera.azimuth={azimuth}", f"camera.elevation={elevation}"
        scene = gpufis.load("bouboulis-fig2", "look.axes=true", *angles)
        frame = renderer.frame(scene, size)
        labels = Annotations.of(frame, subject_of(scene), size, np.ones(2), unit, True).labels
        assert len(labels) > 8
        for one, other in combinations(labels, 2):
            across, down = np.abs(one.place - other.place)
            assert down >= unit or across >= 0.28 * unit * (len(one.text) + len(other.text))


@pytest.mark.parametrize("zoom", [20, 1e6])
@pytest.mark.parametrize("name", ["romanesco", "galaxy"])
def test_an_ifs_is_no_dust_at_any_zoom(name, zoom, backend):
    whole = Renderer(select("cpu")).frame(gpufis.load(name), (160, 120)).positions()
    seen = whole[np.isfinite(whole[..., 0])]
    target = seen[len(seen) // 2, : 2 + (name == "romanesco")].tolist()
    scene = gpufis.load(name, f"camera.zoom={zoom}", f"camera.target={target}")
    close = Renderer(select(backend)).frame(scene, (160, 120)).positions()
    assert np.isfinite(close[..., 0]).mean() > 0.5 * np.isfinite(whole[..., 0]).mean()
