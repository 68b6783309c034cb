"""Handing a frame from CUDA to OpenGL without leaving the device."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import contextmanager, suppress
from typing import Any

from OpenGL import GL

from gpufis.engine.backend import Backend, Buffer


class SharedBuffer:
    """An OpenGL pixel buffer that CUDA can write."""

    def __init__(self, backend: Backend) -> None:
        self._cuda, self._buffer = backend.arrays.cuda, int(GL.glGenBuffers(1))
        self._resource: Any = None
        self._room = 0

    @contextmanager
    def holding(self, picture: Buffer) -> Iterator[None]:
        """Context that copies a picture into the buffer, and keeps it bound as the pixel unpack
        buffer.
        """
        from cuda.core import Device, GraphicsResource, Stream

        runtime, stream = self._cuda.runtime, self._cuda.get_current_stream().ptr
        GL.glBindBuffer(GL.GL_PIXEL_UNPACK_BUFFER, self._buffer)
        try:
            if picture.size > self._room:
                self.close()  # OpenGL may not move storage that CUDA has registered
                Device(self._cuda.Device().id).set_current()
                GL.glBufferData(GL.GL_PIXEL_UNPACK_BUFFER, picture.size, None, GL.GL_STREAM_DRAW)
                self._resource = GraphicsResource.from_gl_buffer(
                    self._buffer, flags="write_discard"
                )
                self._room = picture.size
            # Unmapping on CuPy's own stream is what makes OpenGL wait for the kernels.
            with self._resource.map(stream=Stream.from_handle(stream)) as mapped:
                kind = runtime.memcpyDeviceToDevice
                runtime.memcpyAsync(
                    int(mapped.handle), picture.data.ptr, picture.size, kind, stream
                )
            yield
        finally:
            GL.glBindBuffer(GL.GL_PIXEL_UNPACK_BUFFER, 0)

    def close(self) -> None:
        resource, self._resource, self._room = self._resource, None, 0
        if resource is not None:
            with suppress(Exception):  # after a failure there may be nothing left to release
                resource.close()
