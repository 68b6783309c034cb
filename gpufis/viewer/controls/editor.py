"""One scene's live picture with all its controls, which the window and the notebook both drive."""

from __future__ import annotations

from gpufis.engine.backend import Backend
from gpufis.viewer.controls.canvas import Canvas
from gpufis.viewer.controls.keys import Keys
from gpufis.viewer.controls.playback import Playback
from gpufis.viewer.controls.pointer import Pointer
from gpufis.viewer.controls.recorder import Recorder
from gpufis.viewer.document.state import ViewerState


class Editor:
    def __init__(self, state: ViewerState, backend: Backend) -> None:
        self.state, self.canvas = state, Canvas(state, backend)
        self.pointer = Pointer(state, self.canvas)
        self.playback = Playback(state, self.canvas)
        self.recorder = Recorder(state, self.canvas, self.pointer.pilot, self.playback)
        self.keys = Keys(state, self.pointer, self.playback, self.recorder)

    @property
    def in_motion(self) -> bool:
        """Whether the scene changes with time alone: during flight, a brush stroke or playback."""
        return bool(self.pointer.pilot.moves or self.pointer.painting or self.playback.playing)

    def advance(self, seconds: float) -> bool:
        """Advances time, and returns whether there is anything new to show."""
        pointer = self.pointer
        moved = pointer.pilot.advance(seconds), pointer.advance(seconds)
        return self.playback.advance(seconds) or any(moved)

    def close(self) -> None:
        self.playback.close()
        self.canvas.close()
