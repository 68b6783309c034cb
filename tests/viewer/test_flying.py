"""Flying in the viewer, without a window."""

import numpy as np
import pytest

import gpufis
from gpufis.engine.selection import select
from gpufis.scene.sources import open_source
from gpufis.viewer.controls.canvas import Canvas
from gpufis.viewer.controls.pilot import Pilot
from gpufis.viewer.document.state import ViewerState

SIZE = 240, 160
AHEAD, DOWN = (0, 1, 0), (0, 0, -1)


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def opened(*source):
    state = ViewerState(open_source(source[0], source[1:]))
    canvas = Canvas(state, select("cpu"))
    canvas.update(SIZE)
    return state, canvas, Pilot(state, canvas)


def altitude(state):
    x, y, z = state.scene.camera.eye
    return z - state.scene.attractor(x, y)


def assert_switch_keeps_the_view(canvas, pilot):
    """The middle half of the picture, where the two kinds of film agree."""
    seen = canvas.frame.positions()[40:120, 60:180]
    points, was_flying = seen[np.isfinite(seen[..., 2])], pilot.flying
    before = canvas.frame.project(points)
    pilot.switch()
    canvas.update(SIZE)
    assert pilot.flying != was_flying
    assert np.median(np.hypot(*(canvas.frame.project(points) - before).T)) < 4


@pytest.mark.parametrize(
    "source",
    [
        ("highlands",),
        ("highlands", "camera.fov=0", "camera.elevation=90"),
        ("highlands", "camera.zoom=300", "camera.target=[3, 5]", "camera.elevation=50"),
        ("highlands", "camera.distance=0.2", "camera.fov=60"),
        ("highlands", "camera.eye=[3, 3]", "camera.altitude=9", "camera.look_at=[3.2, 3.5]"),
        ("romanesco",),
        ("romanesco", "camera.eye=[0, -2, 1.5]"),
    ],
    ids=" ".join,
)
def test_one_key_switches_from_the_same_view_and_back(source):
    state, canvas, pilot = opened(*source)
    camera = state.scene.camera
    assert_switch_keeps_the_view(canvas, pilot)
    pilot.switch()
    assert state.scene.camera == camera


def test_the_speed_follows_the_altitude_and_the_eye_never_goes_through_the_ground():
    state, canvas, pilot = opened("highlands", "camera.eye=[3, 3, 40]", "camera.look_at=[2, 6, 20]")
    pilot.moves, pilot.hurrying, track = {AHEAD, DOWN}, True, []
    for _ in range(300):
        assert pilot.advance(0.1)
        track.append((*state.scene.camera.eye[:2], altitude(state)))
    track = np.array(track)
    assert 0 < track[:, 2].min() < 1e-7
    steps = np.hypot(*np.diff(track[:, :2], axis=0).T) / track[:-1, 2]
    np.testing.assert_allclose(steps[:10], steps[0], rtol=0.01)
    assert np.ptp(canvas.update(SIZE))
    assert not state.error


@pytest.mark.parametrize("water", [[], ["look.water=20"]], ids=["dry", "water"])
def test_flying_ahead_from_an_orbit_comes_down_to_a_cruising_height(water):
    state, canvas, pilot = opened("highlands", *water)
    pilot.switch()
    canvas.update(SIZE)
    pilot.moves = {AHEAD}
    for _ in range(60):
        pilot.advance(0.1)
    above_water = state.scene.camera.eye[2] - (state.scene.look.water or -np.inf)
    cruising = 0.015 / canvas.frame.pinhole.gains[2]  # of the region's width, as it is drawn
    assert 0.99 * cruising < min(altitude(state), above_water) < 2 * cruising


@pytest.mark.parametrize("pitch", [0, -0.3])
def test_flying_at_a_slope_keeps_the_clearance(pitch):
    """For 12 seconds, at a slope that is longer than the flight."""
    ramp = gpufis.Grid(np.outer(np.arange(9.0), np.ones(9)) * 0.5, scale=0.3)
    camera = gpufis.Camera(eye=(4, 0.1, 0.07), look_at=(4, 1.1, 0.07 + pitch), fov=60)
    gpufis.Scene(ramp, camera=camera, look=gpufis.Look(exaggeration=1)).save("a.toml")
    state, _, pilot = opened("a.toml")
    pilot.moves, before = {AHEAD}, altitude(state)
    for _ in range(240):
        pilot.advance(0.05)
    assert state.scene.camera.eye[1] > 0.4
    assert altitude(state) == pytest.approx(before, rel=1e-6)
    pilot.moves = {DOWN}
    pilot.advance(0.1)
    assert altitude(state) < 0.9 * before
