"""The viewer, run as a user would run it, while it writes down where its widgets are.

python watched.py NOTES.json ARGUMENTS...
"""

import json
import os
import sys
from pathlib import Path

import glfw
from slimgui import imgui

from gpufis.cli import main

NOTES = Path(sys.argv[1])
WIDGETS = "button slider_float slider_int drag_float begin_combo selectable checkbox"
WIDGETS += " collapsing_header input_int input_text input_text_multiline"
found, notes = {}, {"frames": 0, "rests": 0}


def noting(widget):
    def noted(label, *arguments, **keywords):
        corner = imgui.get_cursor_screen_pos()
        result = widget(label, *arguments, **keywords)
        found[label.rpartition("##")[2]] = [*corner, *imgui.get_item_rect_max()]
        return result

    return noted


def write():
    NOTES.with_suffix(".new").write_text(json.dumps(notes))
    NOTES.with_suffix(".new").replace(NOTES)


def render(real=imgui.render):
    window = sys._getframe(1).f_locals["self"]
    state, handles = window.state, window.pointer.handles()
    notes.update(widgets=dict(found), frames=notes["frames"] + 1, dialog=state.dialog)
    notes["message"] = state.fault or state.message
    notes["handles"] = handles and (handles[2] + [window._left, 0]).tolist()
    bar = window._timeline
    notes["timeline"] = bar.height and [bar.column_of(0), bar.column_of(1) - bar.column_of(0)]
    notes.update(playhead=state.playhead, times=[one.time for one in state.scene.keyframes])
    write()
    found.clear()
    real()


def wait(seconds, real=glfw.wait_events_timeout):
    """Counts the times that the viewer waits for events with its picture refined."""
    if sys._getframe(1).f_locals["self"].canvas.refined:
        notes["rests"] += 1
        write()
    real(min(seconds, 0.05))


if __name__ == "__main__":
    for name in WIDGETS.split():
        setattr(imgui, name, noting(getattr(imgui, name)))
    imgui.render, glfw.wait_events_timeout = render, wait
    exec(os.environ.get("BEFORE", ""))
    main(["view", *sys.argv[2:]])
