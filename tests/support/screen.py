"""A virtual screen, and a program's window on it, driven by real mouse and key events."""

import os
import shutil
import subprocess
import sys
import time
from contextlib import contextmanager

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

    def __init__(self, display, *arguments):
        self.display = display
        self.environment = {**os.environ, "DISPLAY": display}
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
        self.xdotool("mousemove", "--window", self.window, x, y)

    def screenshot(self):
        lines = self.xdotool("getwindowgeometry", "--shell", self.window).split()
        box = {name: int(value) for name, value in (line.split("=") for line in lines)}
        screen = np.asarray(ImageGrab.grab(xdisplay=self.display))
        return screen[box["Y"] : box["Y"] + box["HEIGHT"], box["X"] : box["X"] + box["WIDTH"], :3]

    def shows(self, picture):
        """Waits until the window shows the picture."""

        def same():
            shot = self.screenshot()
            return shot.shape == picture.shape and np.abs(shot - picture.astype(int)).max() <= 2

        return until(same)

    def finish(self):
        errors = self.process.communicate(timeout=60)[1]
        assert self.process.returncode == 0, errors
