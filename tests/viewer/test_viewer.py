"""The real window under Xvfb, driven by real mouse and key events."""

import re
import shutil
import subprocess
import sys
import time
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from PIL import Image
from support.screen import Program, Viewer, until

import gpufis
from gpufis._resources import SHADERS
from gpufis.scene.scene import subject_of
from gpufis.viewer.panels import theme

WINDOW, PICTURE = ("--size", "800x760"), (500, 760)
BARE = [f"--set=look.{key}=false" for key in ("axes", "color_bar", "data_points")]
SUPPORT = Path(__file__).parents[1] / "support"


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def saved(viewer, name):
    """Saves by the keyboard, and checks that the screen shows what `render` makes of the file."""
    viewer.point(700, 5)
    viewer.xdotool("key", "ctrl+s")
    viewer.says("Saved")
    scene = gpufis.load(f"{name}.toml")
    assert viewer.shows(gpufis.render(scene, PICTURE, backend="cpu"), 0.97)
    return scene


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


def test_it_orbits_pans_zooms_resizes_and_rests(display):
    with Viewer(display, "highlands", *WINDOW, *BARE) as viewer:
        assert viewer.title == "gpufis - Highlands: a landscape from 81 points"
        home = viewer.screenshot()[:, 300:]
        viewer.drag((400, 100), (500, 150))
        viewer.drag((400, 100), (438, 100), button=3)
        viewer.xdotool("key", "Left")
        viewer.rest()
        viewer.point(620, 400)
        viewer.xdotool("click", "--repeat", 3, 4)
        until(lambda: viewer.title.endswith("zoom 1.95"))
        viewer.xdotool("key", "ctrl+c")
        scene = saved(viewer, "highlands")
        assert (scene.camera.azimuth, scene.camera.elevation, scene.camera.shift) == (
            4,
            42,
            (0.05, 0),
        )
        assert scene.camera.target[0] > 4

        viewer.xdotool("key", "r")
        assert viewer.shows(home, 0.97)
        viewer.xdotool("key", "ctrl+v", "p")
        viewer.says("highlands.png")
        np.testing.assert_array_equal(
            Image.open("highlands.png"), gpufis.render(scene, PICTURE, backend="cpu")
        )
        viewer.xdotool("key", "Tab", "plus", "minus", "windowsize", viewer.window, 333, 250)
        assert viewer.shows(gpufis.render(scene, (333, 250), backend="cpu"), 0.999)

        viewer.rest()
        frames = viewer.notes["frames"]
        time.sleep(1)
        assert viewer.notes["frames"] == frames
        viewer.xdotool("key", "Escape")
        viewer.finish()


def test_the_panel_changes_the_maps_without_compiling(display):
    compiled = "import ctypes; ctypes.CDLL.__init__ = (lambda real: lambda *a, **k: "
    compiled += (
        "(open('loaded', 'a').write(f'{a[1:]}\\n'), real(*a, **k))[1])(ctypes.CDLL.__init__)"
    )
    with Viewer(display, "chand-kapoor-fig3-mirror", *WINDOW, *BARE, BEFORE=compiled) as viewer:
        loaded, before = Path("loaded").read_text(), viewer.screenshot()[:, 300:]
        viewer.point(*viewer.on("α", 0.7))
        viewer.xdotool("mousedown", 1)
        until(lambda: np.mean(viewer.screenshot()[:, 300:] != before) > 0.1)
        viewer.point(*viewer.on("α", 1.1))
        viewer.says("does not contract")
        viewer.xdotool("mouseup", 1)
        viewer.choose("join", "direct")
        viewer.choose("base", "cubic")
        viewer.choose("component", "hidden 1")
        viewer.click("rotation", 0.6)
        viewer.click("depth", 0.3)
        viewer.choose("colour by", "hidden")
        viewer.xdotool("key", "ctrl+z")
        scene = saved(viewer, "chand-kapoor-fig3-mirror")
        grid, look = scene.attractor, scene.look
        assert (grid.coupling[0, 0], look.rotation) == pytest.approx((0.43, 38), rel=0.1)
        assert (grid.join, grid.base, look.component, look.color, look.depth) == (
            "direct",
            "cubic",
            1,
            "height",
            4,
        )
        assert "grid_tiles" in loaded
        assert Path("loaded").read_text() == loaded


def test_a_parameter_has_a_slider_and_wrong_text_leaves_the_picture(display):
    def enter(text):
        """At a person's pace, with frames between the keys however slow the machine."""
        viewer.click("map", 0.5)
        select_all = [("keydown", "ctrl"), ("key", "a"), ("keyup", "ctrl")]
        typing = [("type", "--", text[at : at + 6]) for at in range(0, len(text), 6)]
        for words in (*select_all, *typing, ("key", "Return")):
            viewer.xdotool(*words)
            viewer.rest()

    heights = np.random.default_rng(0).random((3, 3))
    surface = gpufis.Custom(heights, join="mirror", map="s*sin(z)", parameters={"s": 0.2})
    gpufis.Scene(surface).save("own.toml")
    with Viewer(display, "own.toml", *WINDOW, *BARE) as viewer:
        viewer.click("s", 0.8)
        good = viewer.screenshot()[100:, 300:]
        enter("s*sinn(z)")
        viewer.says('Did you mean "sin')
        assert np.mean(viewer.screenshot()[100:, 300:] != good) < 0.001
        enter(longer := "s*sin(z)/2 + u*(1 - u)*v*(1 - v)*(1 + 2 + 3)")
        enter(f"{longer}/2")  # in a box of several lines
        surface = saved(viewer, "own").attractor
        assert (surface.map, surface.parameters["s"]) == (
            f"{longer}/2",
            pytest.approx(0.6, abs=0.1),
        )


def test_the_panel_sets_daylight_and_the_sun_is_dragged(display):
    opened = "import slimgui.imgui as gui; real = gui.collapsing_header; gui.collapsing_header = "
    opened += "lambda name, **_: real(name, flags=gui.TreeNodeFlags(32 * (name[0] == 'L')))"
    with Viewer(display, "highlands", *WINDOW, *BARE, BEFORE=opened) as viewer:
        viewer.choose("colour by", "terrain")
        viewer.click("tree line", 0.2)
        viewer.click("snow line", 0.5)
        viewer.choose("light", "daylight")
        viewer.click("bounces and mirrors")
        viewer.xdotool("keydown", "l")
        viewer.drag((400, 100), (476, 176))
        viewer.xdotool("keyup", "l", "key", "Left", "ctrl+s")
        viewer.says("Saved")
        before, scene = gpufis.load("highlands"), gpufis.load("highlands.toml")
        look = scene.look
        assert (look.color, look.light, look.traced) == ("terrain", "daylight", True)
        assert look.tree_line < look.snow_line
        assert look.light_azimuth == pytest.approx(before.look.light_azimuth + 18, abs=0.1)
        assert look.light_elevation == pytest.approx(before.look.light_elevation - 9, abs=0.1)
        assert scene.camera.azimuth != before.camera.azimuth
        viewer.point(700, 5)
        assert viewer.shows(gpufis.render(scene, PICTURE, 32, backend="cpu"), 0.97)


def test_points_and_cells_are_edited_and_closing_asks(display):
    with Viewer(display, "bouboulis-fig2", *WINDOW) as viewer:
        original = gpufis.load("bouboulis-fig2").attractor
        x, y = viewer.notes["handles"][24]
        viewer.drag((x, y), (x, y - 30))
        viewer.rest()
        x, y = np.mean([viewer.notes["handles"][k] for k in (1, 2, 8, 9)], axis=0)
        viewer.point(x, y)
        for colour in (theme.CELL, theme.DOMAIN):
            until(lambda colour=colour: (viewer.screenshot() == colour).all(axis=2).sum() > 50)
        viewer.xdotool("click", 1)
        viewer.click("its domain", 0.97)
        viewer.xdotool("key", "Escape")
        until(lambda: viewer.notes["dialog"] == "unsaved")
        viewer.click("Cancel (Escape)")
        viewer.xdotool("key", "q")
        viewer.point(*viewer.on("Save (S)"))
        viewer.xdotool("click", 1)
        viewer.finish()
    grid = gpufis.load("bouboulis-fig2.toml").attractor
    assert np.argwhere(grid.z > original.z).tolist() == [[3, 3]]
    assert (grid.connection - original.connection).sum() == 1


def test_no_control_loses_a_key_and_a_cell_has_its_own_scale(display):
    with Viewer(display, "bouboulis-fig2", "--size", "800x860") as viewer:
        original = gpufis.load("bouboulis-fig2").attractor
        viewer.click("join")
        assert "mirror" in viewer.notes["widgets"]
        viewer.xdotool("key", "Escape")
        until(lambda: "mirror" not in viewer.notes["widgets"])
        for label, words in (("join", ("mirror", "direct")), ("set by", ("dimension", "scale"))):
            for word in words:
                viewer.choose(label, word)
        before = viewer.on("join")
        viewer.point(*np.mean([viewer.notes["handles"][k] for k in (1, 2, 8, 9)], axis=0))
        viewer.xdotool("click", 1)
        viewer.rest()
        viewer.click("its scale", 0.3)
        assert viewer.on("join") == before
        viewer.xdotool("key", "ctrl+s")
        viewer.says("Saved")
    grid = gpufis.load("bouboulis-fig2.toml").attractor
    assert grid.connection.tolist() == original.connection.tolist()
    assert np.count_nonzero(grid.scale != 0.48) == 1


def test_a_broken_file_leaves_the_picture_and_a_mended_one_reloads(display, run):
    run("scenes", "takagi")
    text = Path("takagi.toml").read_text()
    with Viewer(display, "takagi.toml", *WINDOW) as viewer:
        before = viewer.screenshot()[:, 300:]
        Path("takagi.toml").write_text(text.replace("scale = 0.5", "scale = 5"))
        viewer.says("does not contract")
        until(
            lambda: (
                (np.abs(viewer.screenshot()[:40] - np.array(theme.ERROR)).max(axis=2) < 20).sum()
                > 500
            )
        )
        assert viewer.shows(before, 0.9)
        Path("takagi.toml").write_text(text.replace("scale = 0.5", "scale = -0.75"))
        assert viewer.shows(gpufis.render(gpufis.load("takagi.toml"), PICTURE, backend="cpu"), 0.98)


def test_the_gallery_opens_each_kind_with_its_panel(display):
    with Viewer(display, "--size", "1280x890") as viewer:
        assert viewer.notes["dialog"] == "gallery"
        for name, slider in (
            ("galaxy", "weight"),
            ("tetrahedron-slice", "slice at z"),
            ("ribbon", "β"),
        ):
            viewer.click(name)
            assert viewer.title == f"gpufis - {gpufis.load(name).title}"
            viewer.click(slider, 0.4)
            assert ("Light" in viewer.notes["widgets"]) != subject_of(gpufis.load(name)).flat
            for section in ("Maps", "Look", "Camera") * 2:
                viewer.click(section)
            assert viewer.title.endswith("*")
            viewer.xdotool("key", "ctrl+z", "h")
            until(lambda: viewer.notes["dialog"] == "help")
            viewer.xdotool("key", "g")
            viewer.rest()


def test_every_scene_draws_its_whole_panel_and_its_overlay(display):
    script = """
import time, glfw, numpy, slimgui.imgui
from gpufis.engine.selection import select
from gpufis.scene.sources import bundled, open_source
from gpufis.viewer.window.display import load_glfw
slimgui.imgui.collapsing_header = lambda *_, **__: (True, None)
with load_glfw():
    from gpufis.viewer.controls import canvas
    from gpufis.viewer.document import state
    from gpufis.viewer.window import window
    first = state.ViewerState(open_source("takagi"))
    canvas.REST = 0
    viewer = window.ViewerWindow(first, select("cpu"), (520, 240))
    for path in bundled().values():
        viewer._on_drop(None, [str(path)])
        viewer.pointer.move(numpy.array([110.0, 125.0]))
        viewer.step()
        while not viewer.canvas.refined:
            time.sleep(0.005)
            viewer.step()
        assert viewer.canvas.scene.title == open_source(path).scene.title
    for size in ((0, 0), (1, 1)):
        glfw.get_framebuffer_size = glfw.get_window_size = lambda _: size
        viewer.step()
    viewer.close()
"""
    with Program(display, "-W", "error::RuntimeWarning", "-c", script) as viewer:
        viewer.finish()


def test_a_framebuffer_twice_the_size_of_the_window_is_filled(display):
    """As on a Retina screen or scaled Wayland, where the cursor is in the window's units."""
    halved = """
import glfw
size, listen = glfw.get_window_size, glfw.set_cursor_pos_callback
glfw.get_window_size = lambda window: tuple(side // 2 for side in size(window))
glfw.set_cursor_pos_callback = lambda w, on: listen(w, lambda w, x, y: on(w, x / 2, y / 2))
"""
    with Viewer(display, "domes", "--size", "1200x500", *BARE, BEFORE=halved) as viewer:
        viewer.drag((700, 20), (800, 20))
        scene = gpufis.load("domes")
        scene = replace(scene, camera=replace(scene.camera, azimuth=20, framing="steady"))
        assert viewer.shows(gpufis.render(scene, (600, 500), backend="cpu"))


@pytest.mark.parametrize("shares", [True, False])
def test_a_cuda_frame_reaches_opengl_on_the_device_or_is_copied(shares, display, driver):
    before = "import atexit, stand_in; driver = stand_in.install(); "
    before += "atexit.register(lambda: print('handed over:', driver.calls['handed over'], "
    before += "driver.faults, file=sys.stderr)); "
    before += "" if shares else "driver.refusals['cuGraphicsGLRegisterBuffer'] = 304"
    arguments = (
        "highlands",
        "--size",
        "420x90",
        "--backend",
        "cuda",
        "--set=look.background=transparent",
    )
    with Viewer(
        display, *arguments, *BARE, BEFORE=before, PYTHONPATH=str(SUPPORT.parent)
    ) as viewer:
        viewer.xdotool("key", "Tab")
        scene = gpufis.load("highlands")
        scene = replace(scene, camera=replace(scene.camera, framing="steady"))
        assert viewer.shows(gpufis.render(scene, (420, 90), backend="cpu"), 0.5)
        viewer.rest()
        solid = gpufis.render(
            replace(scene, look=gpufis.Look(background="transparent")), (420, 90), backend="cpu"
        )
        inside = solid[..., 3] == 255
        assert np.abs(viewer.screenshot()[inside] - solid[inside, :3].astype(int)).mean() < 1
        viewer.xdotool("key", "Escape")
        errors = viewer.finish()
    assert errors.count("so frames are copied") == (not shares), errors
    handed_over, faults = re.search(r"handed over: (\d+) (.*)", errors).groups()
    assert (int(handed_over) > 0, faults) == (shares, "[]")


@pytest.mark.parametrize("wayland", [True, False])
def test_pyopengl_is_told_which_platform_glfw_chose(wayland, display):
    script = f"""
import os, glfw
from gpufis.viewer.window.display import load_glfw
if {wayland}:
    glfw.get_platform = lambda: glfw.PLATFORM_WAYLAND
with load_glfw():
    assert os.environ["PYOPENGL_PLATFORM"] == {"egl" if wayland else "glx"!r}
"""
    with Program(display, "-c", script) as program:
        program.finish()


def test_view_can_be_called_twice(display):
    script = """
import gpufis
grid = gpufis.load("bouboulis-fig2").attractor
for title in ("one", "two"):
    gpufis.view(gpufis.Scene(grid, title=title), (800, 400), backend="cpu")
"""
    scene = gpufis.Scene(
        gpufis.load("bouboulis-fig2").attractor, camera=gpufis.Camera(framing="steady")
    )
    with Program(display, "-c", script) as viewer:
        for title in ("one", "two"):
            viewer.xdotool("mousemove", 1399, 899)
            viewer.find(f"^gpufis - {title}")
            assert viewer.shows(gpufis.render(scene, (500, 400), backend="cpu"), 0.95)
            viewer.xdotool("key", "Escape")
        viewer.finish()


@pytest.mark.parametrize("shader", sorted(SHADERS.iterdir()), ids=lambda path: path.name)
def test_the_shaders_pass_the_reference_compiler(shader):
    if not shutil.which("glslangValidator"):
        pytest.skip("needs glslangValidator")
    result = subprocess.run(["glslangValidator", shader], capture_output=True, text=True)
    assert (result.returncode, result.stdout.strip()) == (0, "")


def test_doctor_finds_opengl(display, monkeypatch):
    monkeypatch.setenv("DISPLAY", display)
    report = subprocess.check_output([sys.executable, "-m", "gpufis", "doctor"], text=True)
    assert "Viewer    ok  OpenGL" in report


def test_it_flies_by_the_keys_and_none_of_them_quits(display):
    with Viewer(display, "highlands", *WINDOW, *BARE) as viewer:
        viewer.point(600, 400)
        viewer.xdotool("key", "f", "k", "t")
        viewer.says("Keyframe 1")
        assert viewer.title.endswith("flying")
        before = viewer.screenshot()[:, 300:]
        viewer.xdotool("keydown", "w")
        until(lambda: np.mean(viewer.screenshot()[:, 300:] != before) > 0.5)
        viewer.xdotool("keyup", "w", "key", "q", "Escape", "d", "s", "Escape")
        viewer.drag((600, 400), (640, 420))
        viewer.rest()
        viewer.xdotool("key", "k")
        viewer.says("Keyframe 2")
        first, second = (
            keyframe.camera["eye"] for keyframe in saved(viewer, "highlands").keyframes
        )
        assert second[2] < first[2]
        viewer.xdotool("key", "f")
        until(lambda: "flying" not in viewer.title)
        viewer.xdotool("key", "q")
        viewer.finish()
