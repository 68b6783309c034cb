"""Showing a finished frame with OpenGL."""

from __future__ import annotations

import numpy as np
from numpy.typing import NDArray
from OpenGL import GL
from OpenGL.GL import shaders

from gpufis._resources import SHADERS


class Presenter:
    """Its objects belong to the current context, and go with it."""

    def __init__(self) -> None:
        GL.glBindVertexArray(GL.glGenVertexArrays(1))
        stages = {"present.vert": GL.GL_VERTEX_SHADER, "present.frag": GL.GL_FRAGMENT_SHADER}
        compiled = [
            shaders.compileShader((SHADERS / name).read_text(encoding="utf-8"), stage)
            for name, stage in stages.items()
        ]
        GL.glUseProgram(shaders.compileProgram(*compiled, validate=False))
        GL.glBindTexture(GL.GL_TEXTURE_2D, GL.glGenTextures(1))
        for name in (GL.GL_TEXTURE_MIN_FILTER, GL.GL_TEXTURE_MAG_FILTER):
            GL.glTexParameteri(GL.GL_TEXTURE_2D, name, GL.GL_LINEAR)
        for name in (GL.GL_TEXTURE_WRAP_S, GL.GL_TEXTURE_WRAP_T):
            GL.glTexParameteri(GL.GL_TEXTURE_2D, name, GL.GL_CLAMP_TO_EDGE)
        GL.glPixelStorei(GL.GL_UNPACK_ALIGNMENT, 1)

    def load(self, picture: NDArray[np.uint8]) -> None:
        height, width, channels = picture.shape
        layout = GL.GL_RGBA if channels == 4 else GL.GL_RGB
        GL.glTexImage2D(
            GL.GL_TEXTURE_2D, 0, GL.GL_RGBA8, width, height, 0, layout, GL.GL_UNSIGNED_BYTE, picture
        )

    def draw(self, size: tuple[int, int]) -> None:
        GL.glViewport(0, 0, *size)
        GL.glDrawArrays(GL.GL_TRIANGLES, 0, 3)
