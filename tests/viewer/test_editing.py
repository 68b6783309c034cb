"""New, the brush and the timeline, without a window."""

import time
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from PIL import Image

import gpufis
from gpufis import Keyframe
from gpufis.engine.cpu import CpuBackend
from gpufis.engine.selection import select
from gpufis.scene.origin import LoadedScene
from gpufis.scene.timeline import Timeline
from gpufis.viewer.controls.editor import Editor
from gpufis.viewer.controls.file_browser import FileBrowser
from gpufis.viewer.document.exports import Exports, Request, requests_for
from gpufis.viewer.document.new_scenes import TEMPLATES
from gpufis.viewer.document.state import ViewerState

SIZE = 240, 160
MIDDLE = np.array(SIZE) / 2


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def opened(scene, **camera):
    scene = gpufis.load(scene) if isinstance(scene, str) else scene
    scene = replace(scene, camera=replace(scene.camera, **camera))
    editor = Editor(ViewerState(LoadedScene(scene)), select("cpu"))
    editor.pointer.shown = np.array(SIZE, float)
    editor.canvas.update(SIZE)
    return editor


def stroke(editor, mode, way=(20, 0), frames=6):
    """Yields after each frame, while the button is down."""
    pointer = editor.pointer
    pointer.brush.mode = mode
    pointer.move(MIDDLE)
    pointer.press(True)
    for share in np.linspace(0, 1, frames):
        pointer.move(MIDDLE + share * np.array(way))
        editor.advance(0.05)
        editor.canvas.update(SIZE)
        yield
    pointer.release()


def painted(editor, *arguments, **keys):
    for _ in stroke(editor, *arguments, **keys):
        assert not editor.state.error, editor.state.message
    return editor.state.scene.attractor


@pytest.mark.parametrize("name", TEMPLATES)
def test_new_makes_every_size(name):
    template = TEMPLATES[name]
    for size in template.sizes:
        attractor = template.make(size, 3).attractor
        data = {"ifs": "maps", "curve": "y", "grid": "z"}[attractor.kind]
        assert len(getattr(attractor, data)) == size
    assert gpufis.render(template.make(template.usual_size, 3), (48, 32), 1).std() > 10


def test_a_landscape_is_an_island_that_follows_its_seed():
    one, again, other = (TEMPLATES["Landscape"].make(33, seed).attractor.z for seed in (1, 1, 2))
    np.testing.assert_array_equal(one, again)
    assert np.abs(one - other).max() > 300
    assert max(one[[0, -1]].max(), one[:, [0, -1]].max()) < 0 < one[16, 16]


@pytest.mark.parametrize(("mode", "sign"), [("raise", 1), ("lower", -1)])
def test_a_stroke_moves_the_ground_under_it_and_is_undone_at_once(mode, sign):
    editor = opened(TEMPLATES["Surface"].make(65, 0), elevation=90, azimuth=0, fov=0)
    before = editor.state.scene.attractor
    change = sign * (painted(editor, mode).z - before.z)
    rows, columns = np.nonzero(change)
    assert change.min() == 0 < change[32, 36]
    a_cell = np.ptp(editor.canvas.frame.project(editor.canvas.frame.box)[:, 0]) / 64
    radius = editor.pointer.brush.radius * SIZE[1] / a_cell
    wanted = [32 - radius, 32 + radius, 32 - radius, 32 + radius + 20 / a_cell]
    found = [rows.min(), rows.max(), columns.min(), columns.max()]
    np.testing.assert_allclose(found, wanted, atol=1.5)
    editor.state.undo()
    assert editor.state.scene.attractor is before
    assert editor.state.can_step() == (False, True)


def test_smoothing_keeps_the_level_and_any_gaps():
    z = np.random.default_rng(0).normal(50, 1, (33, 33))
    z[16, 18] = np.nan
    editor = opened(gpufis.Scene(gpufis.Grid(z)), elevation=90, azimuth=0)
    editor.pointer.brush.radius = 0.2
    patch = painted(editor, "smooth", way=(0, 0), frames=12).z[14:19, 14:19]
    assert np.isnan(patch).sum() == 1
    assert np.nanstd(patch) < 0.4
    assert np.nanmean(patch) == pytest.approx(50, abs=0.4)


@pytest.mark.parametrize(
    ("source", "key"), [("Surface", "detail"), ("Curve", "scale"), ("highlands", "scale")]
)
def test_roughness_is_painted(source, key):
    editor = opened(TEMPLATES[source].make(9, 0) if source in TEMPLATES else source)
    rough = getattr(painted(editor, "roughen", frames=12), key)
    assert rough.max() > rough.flat[0] + 0.1
    assert getattr(painted(editor, "calm", frames=40), key).min() < rough.flat[0] / 2


def test_a_level_surface_and_a_curve_can_be_raised():
    level = opened(gpufis.Scene(gpufis.Grid(np.zeros((9, 9)))))
    z = painted(level, "raise", way=(0, 0)).z
    assert z[3:6, 3:6].max() == z.max() > 0 == z[0].max() == z.min()
    raised = painted(opened(gpufis.Scene(gpufis.Curve(np.arange(9.0)))), "raise", way=(0, 0)).y
    assert np.argmax(raised - np.arange(9)) in (3, 4)


@pytest.mark.parametrize("drag", ["brush", "slider"])
def test_the_framing_and_the_colours_hold_still_during_a_drag(drag):
    editor = opened("highlands")
    canvas, corners = editor.canvas, editor.canvas.frame.box

    def slider():
        for dimension in (2.2, 2.5, 2.8):
            editor.state.edit("attractor", True, dimension=dimension)
            canvas.update(SIZE)
            yield
        editor.state.release()

    places, colours = canvas.frame.project(corners), canvas.frame.legend.values
    editor.pointer.brush.strength = 1
    for _ in stroke(editor, "raise", (0, 0), 20) if drag == "brush" else slider():
        np.testing.assert_allclose(canvas.frame.project(corners), places, atol=0.01)
        np.testing.assert_allclose(canvas.frame.legend.values, colours)
    finished(editor)
    assert canvas.frame.legend.values[1] > colours[1] + 1


def finished(editor):
    """The picture once the film is planned and the view is refined."""
    picture = None
    for _ in range(30_000):
        editor.advance(0)
        if (drawn := editor.canvas.update(SIZE)) is not None:
            picture = drawn.copy()
        if editor.canvas.finished and not editor.playback.planning:
            return picture
        time.sleep(0.005)
    pytest.fail("The view never came to rest.")


def test_any_changed_number_is_keyed_and_holds_until_the_keyframe_before():
    editor = opened("highlands")
    state, recorder = editor.state, editor.recorder
    recorder.add()
    state.move(azimuth=170)
    recorder.add()
    state.move(azimuth=-150)
    state.edit("look", light_elevation=8, colormap="ember")
    state.edit("attractor", dimension=2.52)
    recorder.add()
    assert "look.light_elevation and attractor.dimension" in state.message
    state.save()
    film = Timeline(gpufis.load("scene.toml"))
    scenes = [film.at(time) for time in (1, 3, 4)]
    assert [one.look.light_elevation for one in scenes] == [38, 23, 8]
    assert [one.attractor.dimension for one in scenes] == pytest.approx([2.12, 2.32, 2.52])
    assert [one.camera.azimuth for one in scenes] == [99, 190, 210]
    assert {one.look.colormap for one in scenes} == {"ember"}
    assert not state.edited


def test_keyframes_are_moved_replaced_and_deleted_and_scrubbing_is_no_edit():
    keyframes = [Keyframe(time=t, look={"exposure": t}, camera={"zoom": t}) for t in (2, 4)]
    editor = opened(replace(gpufis.load("highlands"), keyframes=keyframes))
    state, recorder, before = editor.state, editor.recorder, editor.state.scene
    editor.playback.seek(2)
    assert (state.scene.look.exposure, state.document, state.edited) == (2, before, False)
    for moved in (3, 4, 5):
        recorder.retime(moved)
    state.release()
    state.edit("look", exposure=-1)
    recorder.replace()
    assert [(k.time, k.look["exposure"]) for k in state.scene.keyframes] == [(4, 4), (5, -1)]
    editor.playback.seek(1)
    recorder.add()
    editor.playback.seek(4)
    recorder.delete()
    assert [k.time for k in state.scene.keyframes] == [1, 5]
    for _ in range(5):
        state.undo()
    assert (state.document, state.edited) == (before, False)


def test_a_flight_is_recorded_after_an_orbit_and_played_from_its_file():
    editor = opened("highlands")
    state, canvas, pilot = editor.state, editor.canvas, editor.pointer.pilot
    editor.recorder.add()
    corners = canvas.frame.box
    first_view, views = canvas.frame.project(corners), []
    pilot.switch()
    for _ in range(2):
        canvas.update(SIZE)
        pilot.moves = {(0, 1, 0)}
        for _ in range(5):
            editor.advance(0.1)
        pilot.turn(0.2, 0.1)
        editor.recorder.add()
        views.append(state.scene.camera)
    pilot.moves = set()
    state.close()
    state.answer("save")
    film = Timeline(gpufis.load("scene.toml"))
    for seconds, view in zip((2, 4), views, strict=True):
        played = film.at(seconds).camera
        np.testing.assert_allclose([played.eye, played.look_at], [view.eye, view.look_at])
    editor.playback.seek(0)
    finished(editor)
    assert np.abs(canvas.frame.project(corners) - first_view).max() < 12


def test_what_plays_is_what_animate_renders():
    last = Keyframe(time=0.2, attractor={"dimension": 2.6}, look={"exaggeration": 0.01})
    scene = replace(gpufis.load("highlands"), keyframes=[last])
    gpufis.animate(scene, "frames", SIZE, 8, backend="cpu")
    editor = opened(scene)
    editor.playback.toggle()
    while editor.playback.planning:
        editor.advance(0)
        time.sleep(0.005)
    editor.advance(0.1)
    editor.playback.toggle()
    np.testing.assert_array_equal(finished(editor), Image.open("frames/0003.png"))
    editor.playback.toggle()
    editor.advance(9)
    assert (editor.state.playhead, editor.playback.playing) == (0.2, False)


def test_the_browser_lists_folders_first_and_survives_a_bad_one():
    Path("b").mkdir()
    for name in ("a.toml", "C.TOML", "d.png", ".e.toml"):
        Path(name).touch()
    browser = FileBrowser(Path("x.toml"), (".toml",))
    assert [entry.label for entry in browser.entries] == ["b/", "a.toml", "C.TOML"]
    browser.enter(Path("b"))
    browser.enter(Path("gone"))
    assert (browser.path, "cannot be read" in browser.note) == (Path("b/x.toml").absolute(), True)


def exported(exports, request, name):
    exports.start(request, Path(name))
    while exports.busy:
        exports.poll()
        time.sleep(0.01)


@pytest.mark.parametrize("source", ["highlands", "takagi", "romanesco"])
def test_everything_on_offer_can_be_exported(source):
    state = opened(replace(gpufis.load(source), keyframes=[Keyframe(time=0.1)])).state
    exports = Exports(state, CpuBackend())
    for request in requests_for(state.subject):
        request.size = (32,) * len(request.size)
        exported(exports, request, name := f"{request.product}{request.formats[0]}")
        assert (state.message, Path(name).stat().st_size > 0) == (f"Saved {name}", True)


def test_a_long_export_shows_progress_and_can_be_stopped():
    state = opened("highlands").state
    exports = Exports(state, CpuBackend())
    exports.start(Request("Film", (), (64, 48), 1, 1000), Path("a.mp4"))
    while not (exports.progress[0].startswith("Drawing") and exports.progress[1]):
        time.sleep(0.01)
    exports.stop()
    while exports.busy:
        exports.poll()
    assert (state.message, Path("a.mp4").exists()) == ("The export was stopped.", False)
