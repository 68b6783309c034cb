"""The chaos game is float32 wherever no pixel could tell, and float64 elsewhere."""

from dataclasses import replace

import numpy as np
import pytest
from support.pictures import draw, terrain

import gpufis
from gpufis import Camera, Look, Scene
from gpufis.attractors.common.base.attractor import construction_of
from gpufis.engine import nvrtc
from gpufis.engine.program import Program
from gpufis.engine.selection import select
from gpufis.rendering.visibility import splats

HIGHLANDS = gpufis.load("highlands").attractor
CHAOS = Look(method="chaos", points=100_000)
KINDS = [
    "chand-kapoor-fig3-mirror",
    "highlands",
    "bouboulis-fig2",
    "island",
    "massopust-surface",
    "massopust-integrated",
    "ribbon",
    "takagi",
    "dalla-example2",
    "massopust-c2",
    "galaxy",
    "romanesco",
]


@pytest.fixture
def choices(monkeypatch):
    """Whether float32 was taken, for each layer that is drawn."""
    made, choose = [], splats._float32_will_do
    monkeypatch.setattr(
        splats, "_float32_will_do", lambda *given: made.append(choose(*given)) or made[-1]
    )
    return made


def chaos_of(name):
    attractor = terrain(with_void=True) if name == "void" else gpufis.load(name).attractor
    return Scene(attractor, look=CHAOS)


@pytest.mark.parametrize("name", [*KINDS, "void"])
def test_float32_draws_what_float64_does(name, backend, choices, monkeypatch):
    single, positions = draw(chaos_of(name), backend, (300, 200))
    assert set(choices) == {True}
    monkeypatch.setattr(splats, "_PIXEL_SHARE", 0)
    double, exact = draw(chaos_of(name), backend, (300, 200))
    assert np.mean(np.abs(single - double.astype(int)).max(axis=2) > 2) < 0.003
    # The points that it reports are still those of the float64 game, to the last bit.
    assert np.mean((positions == exact)[np.isfinite(exact)]) > 0.99


@pytest.mark.parametrize(
    ("changes", "camera", "single"),
    [
        ({"x": 500_000 + 30 * np.arange(9), "y": 4e6 + 30 * np.arange(9)}, {}, True),
        ({"z": HIGHLANDS.z * 1e-9}, {}, True),
        ({}, {"zoom": 4}, True),
        ({}, {"zoom": 1e4}, False),
        ({"z": HIGHLANDS.z + 1e7}, {}, False),
        ({"z": HIGHLANDS.z * 1e100}, {}, False),
        ({"z": HIGHLANDS.z * 1e-100}, {}, False),
    ],
)
def test_the_precision_follows_the_picture(changes, camera, single, choices):
    scene = Scene(replace(HIGHLANDS, **changes), camera=Camera(**camera), look=CHAOS)
    gpufis.render(scene, (1920, 1080), 1, backend="cpu")
    assert choices == [single]


@pytest.mark.parametrize("name", KINDS)
def test_no_point_strays_beyond_the_estimate(name):
    game = construction_of(gpufis.load(name).attractor).game
    exact, rounded = (np.empty((game.readout.shape[1], 128, 2048), real) for real in "df")
    for out in (exact, rounded):
        game.play(select("cpu"), out, 4096, 7)
    assert (np.abs(exact - rounded).max(axis=(1, 2)) <= game.rounding.errors).all()


@pytest.mark.parametrize("name", KINDS)
def test_a_gpu_does_no_float64_in_that_game(name, compiler):
    game = construction_of(gpufis.load(name).attractor).game
    for program in (game.program, Program.of("rendering/visibility/stored_points.cu")):
        ptx = nvrtc.build(program.in_precision(np.float32), "sm_86").ptx
        assert ".f32" in ptx
        assert ".f64" not in ptx
