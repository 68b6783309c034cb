"""Showing a finished frame with OpenGL."""

from __future__ import annotations

import logging
from typing import Any

from OpenGL import GL
from OpenGL.GL import shaders

from gpufis._resources import SHADERS
from gpufis.engine.backend import Backend, Buffer
from gpufis.viewer.panels.theme import PANEL
from gpufis.viewer.window.interop import SharedBuffer

log = logging.getLogger(__name__)


def new_texture() -> int:
    """Creates a texture, and leaves it bound."""
    GL.glBindTexture(GL.GL_TEXTURE_2D, texture := int(GL.glGenTextures(1)))
    for name in (GL.GL_TEXTURE_MIN_FILTER, GL.GL_TEXTURE_MAG_FILTER):
        GL.glTexParameteri(GL.GL_TEXTURE_2D, name, GL.GL_LINEAR)
    for name in (GL.GL_TEXTURE_WRAP_S, GL.GL_TEXTURE_WRAP_T):
        GL.glTexParameteri(GL.GL_TEXTURE_2D, name, GL.GL_CLAMP_TO_EDGE)
    return texture


def load_texture(shape: tuple[int, ...], pixels: Any) -> None:
    """Uploads pixels to the bound texture.

    If `pixels` is None, they come from the unpack buffer.
    """
    (height, width, channels), bytewise = shape, GL.GL_UNSIGNED_BYTE
    layout = GL.GL_RGBA if channels == 4 else GL.GL_RGB
    GL.glPixelStorei(GL.GL_UNPACK_ALIGNMENT, 1)
    GL.glTexImage2D(GL.GL_TEXTURE_2D, 0, GL.GL_RGBA8, width, height, 0, layout, bytewise, pixels)


class Presenter:
    """Shows pictures through OpenGL. Its objects belong to the current context, and are freed with
    it.
    """

    def __init__(self, backend: Backend) -> None:
        self._backend = backend
        self._shared = SharedBuffer(backend) if backend.has_device_memory else None
        self._vertices, self._texture = GL.glGenVertexArrays(1), new_texture()
        self._frame, self._shape = GL.glGenFramebuffers(1), (0, 0, 0)
        GL.glBindVertexArray(self._vertices)
        stages = {"present.vert": GL.GL_VERTEX_SHADER, "present.frag": GL.GL_FRAGMENT_SHADER}
        compiled = [
            shaders.compileShader((SHADERS / name).read_text(encoding="utf-8"), stage)
            for name, stage in stages.items()
        ]
        self._program = shaders.compileProgram(*compiled, validate=False)

    def load(self, picture: Buffer) -> None:
        GL.glBindTexture(GL.GL_TEXTURE_2D, self._texture)
        self._shape = picture.shape
        if self._shared:
            try:
                with self._shared.holding(picture):
                    load_texture(picture.shape, None)
                return
            except Exception as error:  # cuda.core's errors have no public class
                log.info(
                    "CUDA and OpenGL cannot share memory here (%s), so frames are copied", error
                )
                self.close()
        load_texture(picture.shape, self._backend.download(picture))

    def draw(self, left: int, size: tuple[int, int]) -> None:
        """Draws the picture. Lengths are in the framebuffer's pixels, not the window's units."""
        GL.glClearColor(*(byte / 255 for byte in PANEL), 1)
        GL.glClear(GL.GL_COLOR_BUFFER_BIT)
        if self._shape[2] == 3:  # in software OpenGL, a blit takes half the time of a shader
            GL.glBindFramebuffer(GL.GL_READ_FRAMEBUFFER, self._frame)
            GL.glFramebufferTexture2D(
                GL.GL_READ_FRAMEBUFFER, GL.GL_COLOR_ATTACHMENT0, GL.GL_TEXTURE_2D, self._texture, 0
            )
            GL.glBlitFramebuffer(
                0,
                0,
                self._shape[1],
                self._shape[0],
                left,
                size[1],
                left + size[0],
                0,
                GL.GL_COLOR_BUFFER_BIT,
                GL.GL_LINEAR,
            )
            GL.glBindFramebuffer(GL.GL_READ_FRAMEBUFFER, 0)
            return
        GL.glViewport(left, 0, *size)
        GL.glUseProgram(self._program)
        GL.glBindVertexArray(self._vertices)
        GL.glBindTexture(GL.GL_TEXTURE_2D, self._texture)
        GL.glDrawArrays(GL.GL_TRIANGLES, 0, 3)

    @property
    def in_software(self) -> bool:
        return any(word in GL.glGetString(GL.GL_RENDERER).lower() for word in (b"pipe", b"soft"))

    def flush(self) -> None:
        GL.glFlush()

    def close(self) -> None:
        shared, self._shared = self._shared, None
        if shared:
            shared.close()


def to_texture(picture: Any) -> int:
    """Returns a new texture that holds a picture from host memory."""
    texture = new_texture()
    load_texture(picture.shape, picture)
    return texture
