"""The viewer's state without a window, and the real window under Xvfb."""

import subprocess
import sys

import pytest
from support.screen import Program, until

import gpufis
from gpufis.viewer.state import ViewerState

SIZE = 480, 300


@pytest.fixture
def state():
    return ViewerState(gpufis.load("highlands"))


def test_orbiting_stops_at_the_poles_and_reset_undoes_it(state):
    home = state.scene
    state.orbit(-100, 1000)
    assert (state.scene.camera.azimuth, state.scene.camera.elevation) == (58, 90)
    state.reset()
    assert state.scene == home


def test_zoom_steps_back_beyond_the_region_and_stops_at_the_limit(state):
    state.zoom(-2)
    assert (state.scene.camera.zoom, state.scene.camera.distance) == (1, pytest.approx(1.25**2))
    state.zoom(3)
    assert (state.scene.camera.zoom, state.scene.camera.distance) == (pytest.approx(1.25), 1)
    for _ in range(200):
        state.zoom(1)
    assert state.scene.camera.zoom > 1e9
    assert "the limit of float64" in state.title


@pytest.mark.parametrize("display_name", ["", ":4021"])
def test_with_no_display_it_points_to_render(display_name, monkeypatch):
    if sys.platform != "linux":
        pytest.skip("only Linux can lack a display")
    monkeypatch.setenv("DISPLAY", display_name and f"unix{display_name}")
    monkeypatch.delenv("WAYLAND_DISPLAY", raising=False)
    result = subprocess.run(
        [sys.executable, "-m", "gpufis", "view"], capture_output=True, text=True
    )
    assert result.returncode == 2
    assert "no display" in result.stderr
    assert "gpufis render" in result.stderr


def test_the_window_orbits_zooms_and_resizes(display, state):
    def expected(size=SIZE):
        return gpufis.render(state.scene, size, backend="cpu")

    arguments = ["view", "highlands", "--size", "480x300", "--backend", "cpu"]
    with Program(display, "-m", "gpufis", *arguments) as viewer:
        viewer.find()
        assert viewer.title == "gpufis - Highlands: a landscape from 81 points"
        assert viewer.shows(expected())

        viewer.point(200, 100)
        viewer.xdotool("mousedown", 1)
        viewer.point(300, 150)
        viewer.xdotool("mouseup", 1)
        state.orbit(100, 50)
        assert viewer.shows(expected())

        viewer.xdotool("click", "--repeat", 3, 4)
        state.zoom(3)
        assert until(lambda: viewer.title.endswith("zoom 1.95"))
        assert viewer.shows(expected())

        viewer.xdotool("key", "r", "Left")
        viewer.xdotool("windowsize", viewer.window, 333, 250)
        state.reset()
        state.orbit(-20, 0)
        assert viewer.shows(expected((333, 250)))

        viewer.xdotool("key", "Escape")
        viewer.finish()


def test_view_can_be_called_twice(display):
    script = """
import gpufis
grid = gpufis.load("bouboulis-fig2").attractor
for title in ("one", "two"):
    gpufis.view(gpufis.Scene(grid, title=title), (480, 300), backend="cpu")
"""
    scene = ViewerState(gpufis.Scene(gpufis.load("bouboulis-fig2").attractor)).scene
    with Program(display, "-c", script) as viewer:
        for title in ("one", "two"):
            viewer.find(f"^gpufis - {title}")
            assert viewer.shows(gpufis.render(scene, SIZE, backend="cpu"))
            viewer.point(10, 10)
            viewer.xdotool("key", "Escape")
        viewer.finish()


def test_doctor_finds_opengl(display, monkeypatch):
    monkeypatch.setenv("DISPLAY", display)
    report = subprocess.check_output([sys.executable, "-m", "gpufis", "doctor"], text=True)
    assert "Viewer    ok  OpenGL" in report
