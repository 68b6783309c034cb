"""The widget and the example notebook, in real JupyterLab in a real browser, with no display."""

import base64
import io
import json
import os
import shutil
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from PIL import Image
from playwright.sync_api import expect, sync_playwright
from support.screen import until

import gpufis
from gpufis.engine.selection import select
from gpufis.scene.origin import LoadedScene
from gpufis.scene.sources import bundled
from gpufis.viewer.document.state import ViewerState
from gpufis.viewer.notebook.remote import Remote

EXAMPLE = Path(__file__).parents[2] / "examples" / "gpufis-on-a-gpu.ipynb"
PATIENCE = 300_000  # milliseconds


@pytest.fixture
def lab(tmp_path):
    """The address of the example in a JupyterLab that listens on loopback."""
    shutil.copy(EXAMPLE, tmp_path)
    homes = {f"JUPYTER_{name}_DIR": str(tmp_path / name) for name in ("RUNTIME", "CONFIG", "DATA")}
    hidden = "DISPLAY", "WAYLAND_DISPLAY"
    environment = {k: v for k, v in os.environ.items() if k not in hidden} | homes
    environment["IPYTHONDIR"] = str(tmp_path / "ipython")
    options = "--no-browser --allow-root --ip=127.0.0.1 --port=0 --LabApp.news_url=None"
    options += " --LabApp.check_for_updates_class=jupyterlab.NeverCheckForUpdate"
    options += " --LabApp.extension_manager=readonly"
    command = [sys.executable, "-m", "jupyterlab", *options.split()]
    with subprocess.Popen(command, cwd=tmp_path, env=environment) as server:
        try:
            (file,) = until(lambda: list((tmp_path / "RUNTIME").glob("jpserver-*.json")))
            found = json.loads(until(file.read_text))
            yield f"{found['url']}lab/tree/{EXAMPLE.name}?token={found['token']}"
        finally:
            server.terminate()


@pytest.fixture
def page(lab):
    if not (program := shutil.which("chromium") or shutil.which("google-chrome")):
        pytest.skip("needs chromium")
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=program)
        page = browser.new_page(viewport={"width": 1600, "height": 2400})
        page.set_default_timeout(PATIENCE)
        page.goto(lab)
        yield page
        browser.close()


def run_cell(page, code):
    """Types into the empty cell at the end, and returns what it prints.

    JupyterLab adds the output's element before its text, so the cell prints a marker to wait for.
    """
    marker = "end of output"
    cells = page.locator(".jp-Notebook .jp-CodeCell")
    cell = cells.nth(cells.count() - 1)
    cell.locator(".cm-content").fill(f"{code}; print({marker!r})")
    page.keyboard.press("Shift+Enter")
    output = cell.locator(".jp-OutputArea-output", has_text=marker)
    return output.text_content().partition(marker)[0].strip()


def test_the_example_runs_and_its_widget_is_live(page):
    page.get_by_text("| Idle").wait_for()
    page.get_by_role("menuitem", name="Run", exact=True).click()
    page.get_by_text("Run All Cells", exact=True).click()
    canvas = page.locator(".gpufis-widget canvas[data-frames]")
    page.locator(".gpufis-widget canvas[data-frames], .jp-Notebook .ansi-red-fg").first.wait_for()
    text = page.locator(".jp-Notebook").inner_text()
    assert "Traceback" not in text, text
    assert "points a second through hidden-variable, recurrent maps" in text
    page.locator(".jp-Notebook-footer").click()

    def picture():
        png = base64.b64decode(canvas.evaluate("canvas => canvas.toDataURL()").partition(",")[2])
        return np.asarray(Image.open(io.BytesIO(png)).convert("RGB").resize((800, 600)), int)

    def changes(action):
        before = picture()
        action()
        until(lambda: np.abs(picture() - before).mean() > 2)

    def drag():
        canvas.hover()
        page.mouse.down()
        canvas.hover(position={"x": 500, "y": 300})
        page.mouse.up()

    changes(drag)
    changes(lambda: page.mouse.wheel(0, -200))
    changes(lambda: page.get_by_label("dimension", exact=True).click(position={"x": 70, "y": 8}))
    # The widget queues events while a frame is drawn, so a cell can overtake the last of them.
    until(lambda: float(run_cell(page, "print(live.scene.attractor.dimension)")) > 2.3)
    asked = "print(live.scene.camera.azimuth, live.scene.camera.zoom)"
    azimuth, zoom = map(float, run_cell(page, asked).split())
    assert (azimuth, zoom) == (pytest.approx(28 - 30, abs=1), 1.25**2)

    run_cell(page, 'live.scene = gpufis.load("highlands"); print("set")')
    expect(page.locator(".gpufis-panel output", has_text="2.120")).to_be_visible(timeout=PATIENCE)
    wanted = gpufis.render(gpufis.load("highlands", "camera.framing=steady"), (800, 600))
    until(lambda: np.abs(picture() - wanted).mean() < 3)
    canvas.click(position={"x": 5, "y": 590})
    page.keyboard.press("f")
    page.get_by_text("Flying: W, A, S and D").wait_for()
    changes(lambda: page.keyboard.down("w"))
    page.keyboard.up("w")
    asked = "import sys; print(len(live.scene.camera.eye), {'glfw', 'OpenGL'} & {*sys.modules})"
    assert run_cell(page, asked) == "3 set()"


@pytest.mark.parametrize("name", bundled())
def test_every_scene_lists_its_widgets_as_json_with_labels_of_their_own(name):
    remote = Remote(ViewerState(LoadedScene(gpufis.load(name))), select("cpu"), (48, 32))
    reply, (picture,) = remote.step([{"type": "show"}])
    remote.editor.close()
    assert Image.open(io.BytesIO(picture)).size == (48, 32)
    for section in json.loads(json.dumps(reply["panel"], allow_nan=False)):
        labels = [widget["label"] for widget in section["widgets"]]
        assert len(labels) == len(set(labels)) > 0, section["name"]


def test_without_the_extra_it_is_named(monkeypatch):
    monkeypatch.setattr("gpufis.viewer.find_spec", lambda _: None)
    with pytest.raises(gpufis.GpufisError, match=r"gpufis\[notebook\]"):
        gpufis.widget(gpufis.load("highlands"))
