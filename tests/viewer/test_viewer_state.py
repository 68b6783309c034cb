"""The viewer without a window."""

import os
import time
from dataclasses import replace
from pathlib import Path
from threading import Event

import numpy as np
import pytest

import gpufis
from gpufis._progress import StoppedError
from gpufis.engine.selection import select
from gpufis.scene.origin import LoadedScene
from gpufis.scene.sources import bundled, open_source
from gpufis.viewer.controls import canvas
from gpufis.viewer.controls.canvas import Canvas, DynamicResolution
from gpufis.viewer.controls.pointer import Pointer, connection_of
from gpufis.viewer.document.state import ViewerState

SIZE = 400, 300
SCENE = """# My hill
format = 1

[attractor]
kind = "grid"
z = [
  [0, 0, 0],  # the south
  [0, 1.0, 0],
  [0, 0, 0],
]
scale = 0.5  # not too rough
"""


class Viewer:
    def __init__(self, source, *overrides, backend="cpu"):
        self.state = ViewerState(
            source if isinstance(source, LoadedScene) else open_source(source, overrides)
        )
        self.canvas = Canvas(self.state, select(backend))
        self.pointer = Pointer(self.state, self.canvas)
        self.pointer.shown = np.array(SIZE, float)
        self.draw()

    def draw(self):
        self.pointer.forget_missing()
        return self.canvas.update(SIZE)

    def refinements(self):
        """Copies of the pictures that come until the canvas has no more to show."""
        pictures, backend = [], self.canvas.renderer.backend
        while not self.canvas.finished:
            if (picture := self.draw()) is not None:
                pictures.append(backend.download(picture).copy())
            time.sleep(0.005)
        return pictures

    def at(self, *place):
        self.pointer.move(np.array(place, float))
        return self.pointer.under()

    def drag(self, start, way, orbiting=True):
        self.at(*start)
        self.pointer.press(orbiting)
        for share in (0.5, 1):
            self.pointer.move(np.add(start, np.multiply(way, share)))
            self.draw()
        self.pointer.release()


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("hill.toml").write_text(SCENE)


def rewrite(text):
    Path("hill.toml").write_text(text)
    os.utime("hill.toml", (0, Path("hill.toml").stat().st_mtime + len(text)))


def assert_saved(state):
    assert state.save(), state.message
    saved = gpufis.load(state.save_name)
    assert (saved.camera, saved.look, saved.title) == (
        state.scene.camera,
        state.scene.look,
        state.scene.title,
    )
    np.testing.assert_array_equal(
        gpufis.render(saved, (90, 60), 1), gpufis.render(state.scene, (90, 60), 1)
    )


def test_orbiting_stops_at_the_poles_and_is_no_edit():
    viewer = Viewer("highlands")
    home = viewer.state.scene
    viewer.drag((5, 5), (-100, 1000))
    assert (viewer.state.scene.camera.azimuth, viewer.state.scene.camera.elevation) == (58, 90)
    assert not viewer.state.edited
    viewer.state.reset_camera()
    assert viewer.state.scene == home


@pytest.mark.parametrize("name", ["highlands", "island", "takagi"])
def test_zoom_closes_in_on_the_cursor_until_precision_ends(name, backend):
    viewer = Viewer(name, backend=backend)
    variables = viewer.state.subject.maps.variables
    point = viewer.at(230, 170)
    assert viewer.at(230, 170)[variables] == pytest.approx(
        viewer.state.scene.attractor(*point[:variables], backend="cpu")
    )
    for _ in range(93):
        viewer.pointer.zoom(1)
    viewer.draw()
    assert viewer.state.scene.camera.zoom > 1e9
    pixel = viewer.canvas.frame.project(point)[:variables]
    assert pixel == pytest.approx([230, 170][:variables], abs=4)
    viewer.pointer.zoom(100)
    assert "precision ends" in viewer.state.message
    assert "(the limit)" in viewer.state.title
    assert_saved(viewer.state)


def test_zooming_out_steps_back_from_the_region():
    viewer = Viewer("highlands")
    for notches, zoom, distance in ((-2, 1, 1.25**2), (3, 1.25, 1), (-1, 1, 1)):
        viewer.pointer.zoom(notches)
        camera = viewer.state.scene.camera
        assert (camera.zoom, camera.distance) == pytest.approx((zoom, distance))


@pytest.mark.parametrize("name", ["galaxy", "pentatope"])
def test_zoom_keeps_a_point_of_an_ifs_under_the_cursor(name):
    viewer = Viewer(name)
    place = next(p for p in np.ndindex(*SIZE) if p[0] > 220 and viewer.at(*p) is not None)
    point = viewer.at(*place)
    viewer.pointer.zoom(6)
    viewer.draw()
    np.testing.assert_allclose(viewer.canvas.frame.project(point), place, atol=0.01)


@pytest.mark.parametrize(
    ("name", "zoom"), [("highlands", 1), ("highlands", 50), ("takagi", 50), ("galaxy", 1)]
)
def test_panning_carries_the_ground_with_the_cursor(name, zoom):
    viewer = Viewer(name, f"camera.zoom={zoom}", "camera.elevation=90")
    point = viewer.canvas.frame.box.mean(axis=0)
    before = viewer.canvas.frame.project(point)
    viewer.drag((200, 150), (30, -20), orbiting=False)
    moved = viewer.canvas.frame.project(point) - before
    np.testing.assert_allclose(
        moved[: 1 + (name != "takagi")], [30, -20][: 1 + (name != "takagi")], atol=2
    )


def test_a_window_that_misses_the_mesh_is_held_back():
    viewer = Viewer("island")
    viewer.state.move(zoom=50, target=(0.1, 3))
    assert viewer.draw() is not None
    assert (viewer.state.scene.camera.zoom, viewer.state.error) == (1, True)


def test_a_reloaded_scene_that_cannot_be_drawn_is_not_saved_over():
    viewer = Viewer("hill.toml")
    rewrite(
        text := bundled()["island"]
        .read_text()
        .replace("[camera]", "[camera]\nzoom = 50\ntarget = [0.1, 3]")
    )
    assert viewer.state.watch()
    viewer.draw()
    assert "misses the region" in viewer.state.fault
    assert (viewer.state.save(), Path("hill.toml").read_text()) == (False, text)


def test_the_dimension_is_that_of_the_component_on_show():
    viewer = Viewer("chand-kapoor-fig10")
    for component, gain in ((1, 0.7), (0, 0.9)):
        viewer.state.edit("look", component=component)
        viewer.draw()
        viewer.refinements()
        assert viewer.canvas.facts.dimension.upper == pytest.approx(3 + np.log2(gain))


def test_a_value_that_would_not_contract_is_held_back():
    state = Viewer("hill.toml").state
    assert state.edit("attractor", True, scale=0.8)
    assert not state.edit("attractor", True, scale=1.1)
    assert (state.scene.attractor.scale, state.error) == (0.8, True)
    assert "does not contract" in state.message


def test_a_drag_is_one_step_to_undo_and_the_camera_stays():
    state = Viewer("hill.toml").state
    for scale in (0.6, 0.7):
        state.edit("attractor", True, scale=scale)
    state.release()
    state.edit("attractor", dimension=2.2)
    state.move(azimuth=5)
    state.undo()
    assert (state.scene.attractor.scale, state.scene.attractor.dimension) == (0.7, None)
    state.undo()
    assert (state.scene.attractor.scale, state.edited, state.scene.camera.azimuth) == (
        0.5,
        False,
        5,
    )
    state.redo()
    assert (state.scene.attractor.scale, state.can_step()) == (0.7, (True, True))


@pytest.mark.parametrize(
    ("name", "component", "key"),
    [
        ("hill.toml", 0, "z"),
        ("nacre", 1, "hidden"),
        ("takagi", 0, "y"),
        ("ribbon", 1, "hidden"),
        ("hardin-massopust-fig2", 1, "values"),
        ("massopust-surface", 0, "z"),
    ],
)
def test_a_data_point_is_dragged(name, component, key):
    viewer = Viewer(name, f"look.component={component}")
    before, (points, _, places) = viewer.state.scene.attractor, viewer.pointer.handles()
    viewer.drag(places[1], (0, -6))
    after = viewer.state.scene.attractor
    assert np.count_nonzero(getattr(after, key) != getattr(before, key)) == 1
    assert after(*points.places[1], component=component) > before(
        *points.places[1], component=component
    )
    assert_saved(viewer.state)
    viewer.state.undo()
    assert viewer.state.scene.attractor is before


def test_pointing_finds_the_cell_and_its_domain_can_be_changed():
    viewer = Viewer(
        "bouboulis-fig2", "camera.elevation=90", "camera.azimuth=0", "look.data_points=false"
    )
    grid, frame = viewer.state.scene.attractor, viewer.canvas.frame
    np.testing.assert_array_equal(connection_of(grid), grid.connection)
    viewer.drag(frame.project(np.array([60, 20, 100])), (0, 0))
    cell = grid._maps.cell(viewer.pointer.cell)
    np.testing.assert_allclose(cell.corners[:, [0, 2]], np.array([[1, 2], [0, 1]]) * 256 / 6)
    assert cell.domain_corners[:, [0, 2]].tolist() == [[0, 128], [0, 128]]
    viewer.at(*frame.project(np.array([200, 30, 100])))
    viewer.pointer.press(True, assigning=True)
    changed = viewer.state.scene.attractor.connection
    assert (np.flatnonzero(changed != grid.connection).tolist(), changed[6]) == ([6], 3)


@pytest.mark.parametrize(
    "name", ["highlands", "island", "dalla-example2", "massopust-surface", "ribbon"]
)
def test_depth_shows_the_construction_level_by_level(name, backend):
    """Each level keeps the last one's vertices, and comes nearer to the attractor."""
    viewer, errors = Viewer(name, backend=backend), []
    function = viewer.state.scene.attractor
    for depth in (0, 2, 5):
        viewer.state.edit("look", depth=depth)
        viewer.draw()
        points = viewer.canvas.frame.positions().reshape(-1, 3)
        points = points[np.isfinite(points[:, 0])][::7].T
        n = len(function.region)
        errors.append(np.abs(function(*points[:n], backend="cpu") - points[n]).mean())
    assert errors[0] > 1.2 * errors[1] > 1.44 * errors[2] > 0


def test_saving_keeps_the_comments_and_changes_only_what_changed():
    state = Viewer("hill.toml").state
    state.edit("attractor", scale=0.25, z=[[0, 2, 0], [0, 1, 0], [0, 0, 0]])
    assert state.title == "gpufis - *"
    assert_saved(state)
    wanted = SCENE.replace("0.5", "0.25").replace("[0, 0, 0],  #", "[0, 2, 0],  #")
    assert Path("hill.toml").read_text() == wanted + '\n[camera]\nframing = "steady"\n'
    assert not state.edited
    assert not state.watch()


@pytest.mark.parametrize("name", bundled())
def test_every_bundled_scene_is_saved_as_a_copy(name):
    state = ViewerState(open_source(name, ["look.background=#123456"]))
    state.move(azimuth=12.5)
    assert_saved(state)
    assert Path(f"{name}.toml").read_text().startswith(bundled()[name].read_text()[:60])


@pytest.mark.parametrize(
    "name", ["bouboulis-collinear", "dalla-example1", "hardin-massopust-fig1", "pentatope"]
)
def test_a_scene_from_python_is_saved_whole(name):
    assert_saved(ViewerState(LoadedScene(replace(gpufis.load(name), title='a "b" \\ é\n[c]'))))


def test_data_is_linked_and_never_overwritten(elevation):
    np.save("dem.npy", elevation)
    Path("dem.toml").write_text("not ours")
    Path("sub").mkdir()
    state = ViewerState(open_source("dem.npy"))
    assert state.save_name == "dem-2.toml"
    state.save_name = "dem.toml"
    assert not state.save()
    state.save_name = "sub/mine.toml"
    assert_saved(state)
    assert 'z = "../dem.npy"' in Path("sub/mine.toml").read_text()
    state.edit("attractor", z=state.scene.attractor.z + np.eye(344, 403))
    assert_saved(state)
    assert np.load("sub/mine-z.npy")[-1, 0] == elevation[-1, 0] + 1
    np.testing.assert_array_equal(np.load("dem.npy"), elevation)
    assert Path("dem.toml").read_text() == "not ours"


def test_a_file_edited_elsewhere_reloads_and_a_broken_one_is_kept():
    state = Viewer("hill.toml").state
    state.move(azimuth=5)
    state.edit("attractor", scale=0.1)
    rewrite(SCENE.replace("0.5", "0.75"))
    assert state.watch()
    assert (state.scene.attractor.scale, state.scene.camera.azimuth, state.edited) == (
        0.75,
        5,
        False,
    )
    state.undo()
    assert state.scene.attractor.scale == 0.1
    rewrite(broken := SCENE.replace("scale", "sacle"))
    assert state.watch()
    assert 'Did you mean "scale"?' in state.fault
    assert (state.scene.attractor.scale, state.save(), Path("hill.toml").read_text()) == (
        0.1,
        False,
        broken,
    )
    rewrite(SCENE + "[camera]\nazimuth = 70")
    assert state.watch()
    assert (state.fault, state.scene.camera.azimuth) == ("", 70)


@pytest.mark.parametrize(
    ("choice", "closes", "scale"),
    [("save", True, 0.1), ("discard", True, 0.5), ("cancel", False, 0.5)],
)
def test_closing_with_edits_asks_first(choice, closes, scale):
    state = Viewer("hill.toml").state
    state.edit("attractor", scale=0.1)
    state.close()
    assert (state.dialog, state.closing) == ("unsaved", False)
    state.answer(choice)
    assert (state.dialog, state.closing, gpufis.load("hill.toml").attractor.scale) == (
        None,
        closes,
        scale,
    )


def test_opening_a_bad_file_keeps_the_scene_and_a_good_one_drops_the_selection():
    viewer = Viewer("highlands")
    viewer.pointer.cell = 60
    viewer.state.open("nothing.csv")
    assert (viewer.state.error, viewer.state.scene.title[:9]) == (True, "Highlands")
    viewer.state.open("hill.toml")
    viewer.draw()
    assert (viewer.state.error, viewer.pointer.cell, viewer.state.save_name) == (
        False,
        None,
        "hill.toml",
    )


def test_the_pace_finds_the_resolution_that_holds_the_frame_rate():
    resolution = DynamicResolution()
    for full, lowest, highest in ((0.1, 0.35, 0.5), (0.005, 1, 1)):
        for _ in range(40):
            drawing = 0.008 + full * resolution.share**2
            resolution.record(0.012 + drawing, drawing, 1000)
        assert lowest <= resolution.share <= highest
        assert resolution.rates[0] > 22


def test_at_rest_it_refines_once(monkeypatch):
    viewer = Viewer("hill.toml")
    monkeypatch.setattr("gpufis.viewer.controls.canvas.REST", 0)
    (picture,) = viewer.refinements()
    np.testing.assert_array_equal(picture, gpufis.render(viewer.state.scene, SIZE, backend="cpu"))
    assert viewer.draw() is None
    assert (viewer.canvas.facts.dimension.exact, viewer.canvas.facts.seam) == (2, None)


def test_it_moves_in_fast_light_and_refines_in_traced(monkeypatch):
    viewer = Viewer("hill.toml")
    monkeypatch.setattr("gpufis.viewer.controls.canvas.REST", 0)
    viewer.state.edit("look", light="daylight")
    fast = gpufis.render(viewer.state.scene, SIZE, 1, backend="cpu")
    viewer.state.edit("look", traced=True)
    np.testing.assert_array_equal(viewer.draw(), fast)
    traced = [gpufis.render(viewer.state.scene, SIZE, n, backend="cpu") for n in (2, 8, 32)]
    np.testing.assert_array_equal(viewer.refinements(), traced)


def test_a_move_neither_waits_for_a_refinement_nor_shows_it(monkeypatch, backend):
    viewer, began, go_on, stopped = Viewer("hill.toml", backend=backend), Event(), Event(), []
    refine = canvas._refine

    def held_up(*arguments):
        began.set()
        assert go_on.wait(60)
        try:
            return refine(*arguments)
        except StoppedError:
            stopped.append(True)
            raise

    monkeypatch.setattr(canvas, "REST", 0)
    monkeypatch.setattr(canvas, "_refine", held_up)
    assert viewer.draw() is None
    assert began.wait(60)
    viewer.state.move(azimuth=10, distance=6)
    assert viewer.draw() is not None
    go_on.set()
    (picture,) = viewer.refinements()
    assert stopped == [True]
    np.testing.assert_array_equal(picture, gpufis.render(viewer.state.scene, SIZE, backend=backend))


def test_a_refinement_that_fails_is_reported_and_the_viewer_goes_on(monkeypatch):
    def short_of_memory(*_):
        raise gpufis.GpufisError("not enough memory.")

    viewer = Viewer("hill.toml")
    monkeypatch.setattr(canvas, "REST", 0)
    monkeypatch.setattr(canvas, "_refine", short_of_memory)
    assert viewer.refinements() == []
    assert viewer.state.message == "The picture cannot be refined: not enough memory."


def test_the_suns_disc_follows_the_cursor_and_one_undo_puts_it_back():
    sunset = "look.light=daylight", "look.light_azimuth=180", "look.light_elevation=10"
    camera = (
        "camera.azimuth=0",
        "camera.eye=[1, -3, 1]",
        "camera.look_at=[1, 0, 1]",
        "camera.fov=50",
    )
    viewer = Viewer("hill.toml", *sunset, *camera, "look.exaggeration=1")
    before, focal = viewer.state.scene, 150 / np.tan(np.radians(25))
    start = 200, 150 - focal * np.tan(np.radians(10))
    viewer.drag(start, (-80, -30))
    rows, columns = np.nonzero(gpufis.render(viewer.state.scene, SIZE, 1).min(axis=2) >= 250)
    assert (columns.mean(), rows.mean()) == pytest.approx(np.add(start, (-80, -30)), abs=1.5)
    assert viewer.state.scene.camera == before.camera
    viewer.state.undo()
    assert viewer.state.scene.look == before.look


def test_a_drag_moves_the_sun_while_its_key_is_held():
    viewer = Viewer("hill.toml", "look.data_points=false")
    camera, viewer.pointer.holds_sun = viewer.state.scene.camera, True
    viewer.drag((100, 100), (50, 300))
    look = viewer.state.scene.look
    assert (look.light_azimuth, look.light_elevation, viewer.state.scene.camera) == (-75, 1, camera)


@pytest.mark.parametrize(("name", "point"), [("takagi", 1), ("chand-kapoor-fig3-mirror", 4)])
def test_a_dragged_point_follows_the_cursor(name, point):
    viewer = Viewer(name)
    start = viewer.pointer.handles()[2][point]
    viewer.at(*start)
    viewer.pointer.press(True)
    viewer.pointer.move(start + np.array([0, 30]))
    viewer.draw()
    assert viewer.pointer.handles()[2][point] - start == pytest.approx([0, 30], abs=1.5)


@pytest.mark.parametrize("name", ["highlands", "bouboulis-fig2"])
def test_the_point_under_the_cursor_stays_there_in_a_zoom(name):
    viewer = Viewer(name)
    point = viewer.at(215, 160)
    for _ in range(4):
        for _ in range(5):
            viewer.pointer.zoom(1)
        viewer.draw()
        assert viewer.canvas.frame.project(point) == pytest.approx([215, 160], abs=5)
    viewer.state.move(zoom=1e30)
    viewer.state.reset_camera()
    assert not viewer.state.message
