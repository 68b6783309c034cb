"""A key has its effect, or says that it has none."""

import itertools

import numpy as np
import pytest
from matplotlib import font_manager
from support.steadiness import on_white

import gpufis
from gpufis.engine.selection import select
from gpufis.rendering.cameras.framing import text_height
from gpufis.rendering.plots import fonts
from gpufis.rendering.plots.annotations import Annotations
from gpufis.rendering.plots.box_axes import box_axes
from gpufis.rendering.renderer import Renderer
from gpufis.scene.colours import rgb
from gpufis.scene.scene import subject_of


@pytest.mark.parametrize(
    ("name", "key"),
    [
        ("takagi;camera.zoom=1", "camera.target=[0.3, 0.3]"),
        ("dalla-example1", "look.light_azimuth=10"),
        ("galaxy", "look.shadows=0.1"),
        ("galaxy", "look.exposure=1"),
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
        for one, other in itertools.combinations(labels, 2):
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


def labels_of(scene, size):
    frame, unit = Renderer(select("cpu")).frame(scene, size), text_height(scene.look, size)
    return (
        frame,
        unit,
        Annotations.of(frame, subject_of(scene), size, np.ones(2), unit, False).labels,
    )


@pytest.mark.parametrize("size", [(320, 200), (480, 300)])
@pytest.mark.parametrize("name", ["highlands", "bouboulis-fig2", "chand-kapoor-fig3-mirror"])
def test_a_small_figure_has_a_scale_of_heights(name, size):
    scene = gpufis.load(name, "look.axes=true")
    frame, unit, _ = labels_of(scene, size)
    *_, heights = box_axes(frame, ("x", "y", "z"), np.ones(2), unit, [])
    rows = np.array([place[1] for place, _ in heights.numbers])
    values = np.array([float(text) for _, text in heights.numbers])
    assert len(rows) >= 4
    assert -np.diff(rows).max() > 1.25 * unit
    assert heights.name.place[1] > unit / 2
    left = min(
        itertools.product(*frame.box[:, :2].T), key=lambda xy: frame.project(np.array([*xy, 0]))[0]
    )
    np.testing.assert_allclose(
        rows, [frame.project(np.array([*left, z]))[1] for z in values], atol=0.1 * unit
    )


@pytest.mark.parametrize("framing", ["tight", "steady"])
@pytest.mark.parametrize("name", ["romanesco", "pentatope"])
def test_a_solids_axes_lie_within_the_picture(name, framing):
    for azimuth in range(0, 360, 50):
        keys = "look.axes=true", f"camera.framing={framing}", f"camera.azimuth={azimuth}"
        _, unit, labels = labels_of(gpufis.load(name, *keys), (640, 400))
        places = np.array([place for place, _ in labels])
        assert len(places) > 8
        assert (places > unit / 2).all()
        assert (places < np.array([640, 400]) - unit / 2).all()


@pytest.mark.parametrize("name", ["takagi", "highlands"])
def test_labels_get_a_font_with_their_letters_or_a_notice(name, caplog, monkeypatch):
    def drawn(label):
        scene = gpufis.load(name, "look.axes=true", f'look.labels=["{label}"]')
        return gpufis.render(scene, (320, 200), 1)

    monkeypatch.setattr(font_manager, "findSystemFonts", list)
    fonts.font_file_for.cache_clear()
    assert (drawn("גובה") != drawn("מרחק")).any()  # as boxes they would be alike
    assert "boxes" not in caplog.text
    drawn("距离 (km)")
    fonts.font_file_for.cache_clear()
    assert 'no font here has the letters "距离"' in caplog.text
