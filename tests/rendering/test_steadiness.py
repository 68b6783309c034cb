"""The picture is of the attractor: it stays the same whatever lattice samples it."""

import json
from dataclasses import replace

import numpy as np
import pytest
from support.pictures import Recovered, draw, terrain
from support.steadiness import clear, film, flash, jump, mean_colour, on_white, reduced

import gpufis
from gpufis import Camera, Grid, Scene
from gpufis.engine.selection import select
from gpufis.rendering.buffers import Buffers
from gpufis.rendering.film.samples import Tile
from gpufis.rendering.renderer import Renderer
from gpufis.rendering.visibility.splats import Splatter
from gpufis.scene.scene import subject_of
from gpufis.scene.sources import bundled
from gpufis.scene.subject import Kind

SURFACES = [name for name in bundled() if subject_of(gpufis.load(name)).kind is Kind.SURFACE]
PEAK = [[0, 0.2, 0], [0.3, 1, 0.1], [0, 0.4, 0]]


def scene_of(name):
    if name == "terrain":
        return Scene(replace(terrain(), scale=None, dimension=2.6))
    return Scene(Grid(PEAK, scale=name)) if isinstance(name, float) else gpufis.load(name)


def seen(scene, width, backend="cpu"):
    """The median and the top of the heights as drawn, the mean colour, and the axes' range."""
    size, renderer = (width, width * 9 // 16), Renderer(select(backend))
    frame = renderer.frame(scene := clear(scene), size)
    colour = mean_colour(renderer.picture(frame, scene, size, 1))
    heights = np.concatenate([hits.points[:, 2] for hits in frame.hits(Tile(0, 0, *size))])
    return np.array([np.median(heights), heights.max()]), colour, frame.box[:, 2]


def assert_alike(one, other):
    assert np.abs(one[0] - other[0]).max() < 0.05 * np.ptp(one[2])
    assert np.abs(one[1] - other[1]).max() < 8
    assert np.abs(one[2] - other[2]).max() < 0.01 * np.ptp(one[2])


@pytest.mark.parametrize("name", [*SURFACES, 0.9, 0.95])
def test_a_surface_is_the_same_at_two_sizes(name):
    assert_alike(seen(scene_of(name), 500), seen(scene_of(name), 800))


def test_and_on_both_back_ends(cupy):
    assert_alike(seen(scene_of(0.9), 500, "cuda"), seen(scene_of(0.9), 800))


@pytest.mark.parametrize("name", ["chand-kapoor-fig4", "bouboulis-fig2", "island"])
def test_the_axes_have_the_range_that_info_gives(name, run):
    low, high = json.loads(run("info", name, "--json").out)["range"].values()
    box = Renderer(select("cpu")).frame(gpufis.load(name), (320, 180)).box
    np.testing.assert_allclose(box[:, 2], [low, high], atol=0.02 * (high - low))


@pytest.mark.parametrize("name", SURFACES)
def test_an_orbit_is_steady(name):
    scene = scene_of(name)
    frames = film(scene, frames=10, camera={"azimuth": scene.camera.azimuth + 15}, ease="linear")
    assert flash(frames) < 1.5
    assert jump(frames) < 2.5


@pytest.mark.parametrize(
    ("name", "changes"),
    [
        ("chand-kapoor-fig4", {"camera": {"zoom": 2}}),
        ("terrain", {"camera": {"zoom": 8}}),
        ("highlands", {"look": {"light_azimuth": -60}}),
        ("highlands", {"camera": {"zoom": 3}}),
    ],
)
def test_a_film_does_not_flash(name, changes):
    frames = film(scene_of(name), (640, 360), **changes)
    assert flash(frames) < 1.5
    assert jump(frames) < 2.5


def test_the_checks_notice_a_flash():
    frames = film(scene_of("highlands"), frames=10, camera={"azimuth": 50}, ease="linear")
    frames[5][..., :3] //= 2
    assert flash(frames) > 1.5
    assert jump(frames) > 2.5


def test_shadows_move_smoothly():
    """A sharp edge changes its pixels by much, so the change must shrink with the sun's step."""

    def change(degrees):
        first, second = (
            gpufis.render(gpufis.load("highlands", f"look.light_azimuth={angle}"), (640, 360), 1)
            for angle in (-88 - degrees / 2, -88 + degrees / 2)
        )
        return np.abs(first.astype(int) - second)

    assert change(0.0003).max() <= 3
    assert np.mean(change(0.03) > 3) < 0.002
    assert change(0.03).mean() < change(0.3).mean() / 3


def test_a_surface_does_not_shimmer_as_the_window_slides():
    """On a map, a slide by whole pixels moves the picture and changes little else."""
    camera = Camera(azimuth=0, elevation=90, fov=0, zoom=4, target=(4, 4))
    scene = replace(gpufis.load("highlands", "look.exaggeration=1"), camera=camera)
    scene = replace(scene, look=replace(scene.look, color="slope"))
    first, positions = draw(scene, "cpu", (300, 300))
    pixel = (positions[150, 250, 0] - positions[150, 50, 0]) / 200
    second, _ = draw(
        replace(scene, camera=replace(camera, target=(4 + 3 * pixel, 4))), "cpu", (300, 300)
    )
    assert np.abs(first[80:220, 83:223].astype(int) - second[80:220, 80:220]).mean() < 1.5


@pytest.mark.parametrize("name", ["chand-kapoor-fig4", "highlands", "bouboulis-fig2"])
def test_more_samples_converge_on_a_larger_picture(name):
    scene = clear(scene_of(name))
    larger = reduced(on_white(gpufis.render(scene, (1280, 720), 4)), 4)
    errors = [
        np.abs(on_white(gpufis.render(scene, (320, 180), samples)) - larger).mean()
        for samples in (1, 64)
    ]
    assert errors[1] < min(1, errors[0] / 2)


@pytest.mark.parametrize("name", ["chand-kapoor-fig4", "highlands", 0.9])
def test_a_coarse_frame_has_the_colour_of_the_finished_one(name):
    scene = clear(scene_of(name))
    coarse, finished = gpufis.render(scene, (448, 252), 1), gpufis.render(scene, (1280, 720), 8)
    assert np.abs(mean_colour(coarse) - mean_colour(finished)).max() < 8


@pytest.mark.parametrize(
    "name",
    ["bouboulis-fig2", "chand-kapoor-fig4", "chand-kapoor-fig7", "chand-kapoor-fig8", "island"],
)
def test_no_crest_that_the_chaos_game_finds_is_cut(name):
    scene = scene_of(name)
    camera = Recovered(draw(scene, "cpu", (960, 540))[1], scene.camera.azimuth)
    points = Splatter(subject_of(scene).game, 2**22, 0, Buffers(select("cpu"))).values()[:3].T
    assert camera.share_missing(points, reach=1) < 0.002
    assert camera.share_of_pixels_cut(points) < 0.002


@pytest.mark.parametrize(
    "scale", [[[0.95, 0.95, 0.1]] * 3, [[0.95, 0.4], [0.6, 0.95]]], ids=["by vertex", "by cell"]
)
def test_the_roughest_part_reaches_the_true_top_at_any_size(scale, backend):
    scene = Scene(Grid(PEAK, scale=scale))
    small, large = seen(scene, 400 if backend == "cpu" else 300, backend), seen(scene, 800)
    assert_alike(small, large)
    top = gpufis.info(scene, backend="cpu")["range"]
    assert top["max"] - small[0][1] < 0.05 * (top["max"] - top["min"])
