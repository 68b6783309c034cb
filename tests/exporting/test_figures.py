"""SVG and PDF files, matplotlib Axes, and the look's labels and ranges."""

import runpy
import sys
from pathlib import Path
from xml.etree import ElementTree

import numpy as np
import pytest
from matplotlib.colors import to_hex
from matplotlib.figure import Figure

import gpufis
from gpufis.engine.selection import select
from gpufis.rendering.renderer import Renderer

SVG = "{http://www.w3.org/2000/svg}"
RAMP = gpufis.Grid(np.tile([0, 1, 2], (3, 1)))
ABOVE = gpufis.Camera(azimuth=0, elevation=90, fov=0)


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@pytest.mark.parametrize(
    ("name", "pictures"), [("takagi", 0), ("bouboulis-fig2", 2), ("galaxy", 1)]
)
def test_text_stays_text_and_only_a_surface_is_a_picture(name, pictures, run):
    keys = (
        "--size",
        "460x290",
        "--set",
        'look.labels=["$a<b$ & c", "up"]',
        "--set",
        "look.font_size=9",
    )
    run("render", name, "-o", "a.svg", *keys)
    root = ElementTree.parse("a.svg").getroot()
    assert root.get("width") == "460pt"
    assert {"$a<b$ & c", "up"} <= {text.text for text in root.iter(f"{SVG}text")}
    assert all("9px" in text.get("style") for text in root.iter(f"{SVG}text"))
    assert len(list(root.iter(f"{SVG}image"))) == pictures
    run("render", name, "-o", "a.pdf", *keys)
    assert Path("a.pdf").read_bytes().startswith(b"%PDF")
    assert (b"/Subtype /Image" in Path("a.pdf").read_bytes()) == bool(pictures)


def test_a_curve_reaches_a_peak_that_no_sample_does():
    ax = Figure().subplots()
    gpufis.plot(gpufis.Curve([0, 0.5, 0], x=[0, 0.5, 1], scale=0.9, flip=[0, 1]), ax)
    heights = ax.collections[0].get_paths()[0].vertices[:, 1]
    assert heights.max() == pytest.approx(1 / (3 * (1 - 0.9)), rel=2e-3)  # at x = 1/3


def test_curves_take_colours_and_labels_and_share_their_axes():
    ax = Figure().subplots()
    gpufis.plot(gpufis.Curve([0, 5, 0], scale=0.3), ax, label="first")
    gpufis.plot(gpufis.Curve([0, 1, 0], x=[1, 2, 9]), ax, label="second")
    gpufis.plot(gpufis.Curve([0, 1, 0]), ax, color=(1, 0, 0))
    wanted = [to_hex(name) for name in ("C0", "C1", "red")]
    assert [to_hex(band.get_facecolor()[0]) for band in ax.collections] == wanted
    lines, labels = ax.get_legend_handles_labels()
    assert ([to_hex(one.get_color()) for one in lines], labels) == (wanted[:2], ["first", "second"])
    assert (ax.get_xlim(), ax.get_ylim()[1] >= 5) == ((0, 9), True)


def test_contours_lie_at_their_heights_in_the_data_s_coordinates(backend):
    ax, heights = Figure().subplots(), [[0, 1, 0], [1, 3, 1], [0, 2, 0]]
    surface = gpufis.Grid(heights, x=[10, 12, 14], y=[-1, 0, 1], scale=0.2)
    scale = gpufis.plot(surface, ax, contours=[2, 1], color="white", backend=backend)
    assert (ax.get_xlim(), ax.get_ylim()) == ((10, 14), (-1, 1))
    assert scale.get_clim() == pytest.approx((0, 3), abs=0.01)
    for level, path in zip((1, 2), ax.collections[0].get_paths(), strict=True):
        places = path.vertices[path.codes != path.CLOSEPOLY]
        np.testing.assert_allclose(surface(*places.T), level, atol=5e-3)
    np.testing.assert_allclose(
        ax.images[0].get_array()[0].max(), surface.sample((2, 999))[0].max(), atol=0.01
    )


@pytest.mark.parametrize(
    ("name", "keys", "message"),
    [
        ("takagi", {"contours": True}, "only for the graph of a surface"),
        ("domes", {"contours": 0}, "contours: must be a whole number"),
        ("takagi", {"color": "reed"}, "color: must be one of matplotlib's"),
    ],
)
def test_plot_s_refusals(name, keys, message):
    with pytest.raises(gpufis.GpufisError, match=message):
        gpufis.plot(gpufis.load(name), Figure().subplots(), **keys)


def test_a_huge_page_embeds_a_picture_of_bounded_size():
    ax = Figure((200, 10)).subplots()
    gpufis.plot(gpufis.load("domes"), ax, samples=1, backend="cpu")
    assert ax.images[0].get_array().shape[1] in (4096, 4097)


def test_panels_share_a_scale():
    look = gpufis.Look(height_range=(-1, 5), color_bar=False)
    axes = Figure((4, 1)).subplots(1, 2)
    for ax, dimension in zip(axes, (2.1, 2.5), strict=True):
        surface = gpufis.Grid([[0, 1, 0], [1, 2, 1], [0, 1, 0]], dimension=dimension)
        assert gpufis.plot(gpufis.Scene(surface, look=look), ax).get_clim() == pytest.approx(
            (-1, 5)
        )
    assert [t.get_position() for t in axes[0].texts] == [t.get_position() for t in axes[1].texts]


@pytest.mark.parametrize("landscape", [{}, {"sides": True}])
def test_the_colours_follow_their_range(landscape, backend):
    look = gpufis.Look(colormap=["red", "blue"], color_range=(1, 1.5), shadows=0, **landscape)
    scene = gpufis.Scene(RAMP, camera=ABOVE, look=look)
    red, _, blue = gpufis.render(scene, (90, 90), 1, backend=backend)[45].T.astype(float)
    z = Renderer(select("cpu")).frame(scene, (90, 90)).positions()[45, :, 2]
    inner = (z > 0.1) & (z < 1.9)
    share = (blue / (red + blue))[inner]
    np.testing.assert_allclose(share, ((z[inner] - 1) / 0.5).clip(0, 1), atol=0.15)


def test_ranges_and_text_in_rasters(caplog):
    gpufis.render(gpufis.Scene(RAMP, look=gpufis.Look(height_range=(0, 1))), (9, 9))
    assert "to 2, so it leaves the box" in caplog.text
    for attractor, axis in ((RAMP, 2), (gpufis.Curve([0, 1, 0]), 1)):
        scene = gpufis.Scene(attractor, look=gpufis.Look(height_range=(-4, 6)))
        assert Renderer(select("cpu")).frame(scene, (90, 90)).box[:, axis] == pytest.approx([-4, 6])
        looks = {}, {"font_size": 20}, {"labels": ["a long name"]}
        pictures = [gpufis.Scene(attractor, look=gpufis.Look(axes=True, **keys)) for keys in looks]
        assert len({gpufis.render(one, (400, 300), 1).tobytes() for one in pictures}) == 3


@pytest.mark.parametrize(
    "attractor",
    [
        gpufis.Grid(np.random.default_rng(0).normal(size=(70, 80)), block=2, dimension=2.2),
        gpufis.Curve([0, 1, 3, 1, 2], domains=[0, 2, 4], connection=[2, 1, 1, 2], scale=0.6),
        gpufis.AlphaFractal([0, 1, 2], "x**2", scale=[0.3, "0.2*x"]),
        gpufis.Scattered(*np.random.default_rng(0).normal(size=(3, 5000)), scale=0.6, seed=3),
    ],
    ids=repr,
)
def test_a_scene_made_in_python_is_saved_whole(attractor):
    look = gpufis.Look(axes=True, labels=['a "b"'], height_range=(-5, 5))
    scene = gpufis.Scene(attractor, camera=gpufis.Camera(zoom=2), look=look, title="α")
    scene.save("a.toml")
    again = gpufis.load("a.toml")
    assert (again.look, again.camera, again.title) == (look, scene.camera, "α")
    np.testing.assert_array_equal(again.attractor.chaos_points(99), attractor.chaos_points(99))


def test_the_worked_example(monkeypatch, capsys):
    walk = np.random.default_rng(0).normal(size=2001).cumsum()
    np.savetxt("series.csv", np.column_stack([np.arange(2001) / 10, walk]), delimiter=",")
    monkeypatch.setattr(sys, "argv", ["example", "series.csv", "figure.pdf"])
    runpy.run_path(
        str(Path(__file__).parents[2] / "docs" / "profile_dimension.py"), run_name="__main__"
    )
    assert float(capsys.readouterr().out) == pytest.approx(1.5, abs=0.1)
    assert Path("figure.pdf").read_bytes().startswith(b"%PDF")
