"""A virtual screen, and a program's window on it, driven by real mouse and key events."""

import json
import os
import shutil
import subprocess
import sys
import time
from contextlib import contextmanager
from pathlib import Path

import numpy as np
import pytest
from PIL import ImageGrab


@contextmanager
def xvfb():
    """Yields the DISPLAY of a new X server."""
    if missing := [tool for tool in ("Xvfb", "xdotool") if not shutil.which(tool)]:
        pytest.skip(f"needs {' and '.join(missing)}")
    command = ["Xvfb", "-displayfd", "1", "-screen", "0", "1400x900x24", "-nolisten", "tcp"]
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.DEVNULL}
    with subprocess.Popen([*command, "-noreset"], text=True, **pipes) as server:
        try:
            yield f":{int(server.stdout.readline())}"
        finally:
            server.terminate()


def until(condition, seconds=90):
    deadline = time.monotonic() + seconds
    while not (result := condition()):
        assert time.monotonic() < deadline, "the window never did what was expected"
        time.sleep(0.05)
    return result


class Program:
    """Python, run with these arguments on the display."""

    def __init__(self, display, *arguments, **variables):
        self.display = display
        self.environment = {**os.environ, "DISPLAY": display, **variables}
        self.environment.pop("WAYLAND_DISPLAY", None)
        self.process = subprocess.Popen(
            [sys.executable, *arguments], env=self.environment, stderr=subprocess.PIPE, text=True
        )

    def __enter__(self):
        return self

    def __exit__(self, *_):
        self.process.kill()
        self.process.communicate()

    def xdotool(self, *words):
        command = ["xdotool", *map(str, words)]
        return subprocess.run(command, env=self.environment, capture_output=True, text=True).stdout

    def find(self, title="^gpufis"):
        def search():
            assert self.process.poll() is None, self.process.stderr.read()
            return self.xdotool("search", "--onlyvisible", "--name", title).split()

        self.window = until(search)[0]
        self.xdotool("windowfocus", self.window)

    @property
    def title(self):
        return self.xdotool("getwindowname", self.window).strip()

    def point(self, x, y):
        self.xdotool("mousemove", "--window", self.window, round(x), round(y))

    def screenshot(self):
        lines = self.xdotool("getwindowgeometry", "--shell", self.window).split()
        box = {name: int(value) for name, value in (line.split("=") for line in lines)}
        screen = np.asarray(ImageGrab.grab(xdisplay=self.display))
        return screen[box["Y"] : box["Y"] + box["HEIGHT"], box["X"] : box["X"] + box["WIDTH"], :3]

    def shows(self, picture, share=1.0):
        """Waits until that share of the window's right-hand part matches the picture."""

        def same():
            assert self.process.poll() is None, self.process.stderr.read()
            shot = self.screenshot()[:, -picture.shape[1] :]
            return (
                shot.shape == picture.shape
                and np.mean(np.abs(shot - picture.astype(int)) <= 2) >= share
            )

        return until(same)

    def drag(self, start, end, button=1):
        self.point(*start)
        self.xdotool("mousedown", button)
        self.point(*end)
        self.xdotool("mouseup", button)

    def finish(self):
        errors = self.process.communicate(timeout=60)[1]
        assert self.process.returncode == 0, errors
        return errors


class Viewer(Program):
    """gpufis view, in the current folder."""

    def __init__(self, display, *arguments, **variables):
        self._notes = Path("notes.json").absolute()
        self._notes.unlink(missing_ok=True)
        script = Path(__file__).with_name("watched.py")
        super().__init__(display, script, self._notes, "--backend", "cpu", *arguments, **variables)

    def __enter__(self):
        try:
            self.xdotool("mousemove", 1399, 899)
            self.find()
            until(self._notes.exists)
            self.rest()
        except BaseException:
            self.__exit__()
            raise
        return self

    @property
    def notes(self):
        assert self.process.poll() is None, self.process.stderr.read()
        return json.loads(self._notes.read_text())

    def rest(self):
        """Waits until it has dealt with every event sent so far, however slow the machine.

        The next wait that it starts takes those events, and the one after follows their frames.
        """
        rests = self.notes["rests"]
        until(lambda: self.notes["rests"] >= rests + 2)

    def says(self, words):
        until(lambda: words in self.notes["message"])

    def on(self, label, share=0.5):
        """The place that share of the way along a widget."""
        left, top, right, bottom = until(lambda: self.notes["widgets"].get(label))
        return left + share * (right - left), (top + bottom) / 2

    def click(self, label, share=0.5):
        self.point(*self.on(label, share))
        self.xdotool("click", 1)
        self.rest()

    def choose(self, label, word):
        self.click(label)
        self.click(word)
