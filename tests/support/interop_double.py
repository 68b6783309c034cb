"""A stand-in for cuda.core's graphics interop, over a real OpenGL buffer, and for CuPy."""

import ctypes
import sys
from contextlib import contextmanager
from types import SimpleNamespace

from gpufis.engine import nvrtc
from support import cupy_double

STREAM, DEVICE_TO_DEVICE = 7, 3


class GraphicsResource:
    shares, current, mapped = True, False, None

    @classmethod
    def from_gl_buffer(cls, gl_buffer, *, flags=None):
        if not cls.shares:
            raise Exception("CUDA_ERROR_OPERATING_SYSTEM")
        assert cls.current, "cuda.core needs Device.set_current first"
        assert (type(gl_buffer), flags) == (int, "write_discard")
        resource = cls()
        resource.size = _size()
        return resource

    @contextmanager
    def map(self, *, stream):
        from OpenGL import GL

        assert (stream.handle, self.size) == (STREAM, _size())
        assert GraphicsResource.mapped is None, "already mapped"
        GraphicsResource.mapped = GL.glMapBuffer(GL.GL_PIXEL_UNPACK_BUFFER, GL.GL_WRITE_ONLY)
        yield SimpleNamespace(handle=self.mapped)
        GL.glUnmapBuffer(GL.GL_PIXEL_UNPACK_BUFFER)
        GraphicsResource.mapped = None

    def close(self):
        self.size = None


def _size():
    from OpenGL import GL

    return GL.glGetBufferParameteriv(GL.GL_PIXEL_UNPACK_BUFFER, GL.GL_BUFFER_SIZE)


def _copy(target, source, size, kind, stream):
    assert (target, kind, stream) == (GraphicsResource.mapped, DEVICE_TO_DEVICE, STREAM)
    assert size <= _size()
    cupy_double._owner("the picture", source)
    ctypes.memmove(target, source, size)
    print("copied on the device", file=sys.stderr)


def install(shares):
    nvrtc.build, GraphicsResource.shares = cupy_double.recording_build, shares
    cupy = sys.modules["cupy"] = cupy_double.module()
    cupy.cuda.get_current_stream = lambda: SimpleNamespace(ptr=STREAM)
    cupy.cuda.runtime.memcpyAsync, cupy.cuda.runtime.memcpyDeviceToDevice = _copy, DEVICE_TO_DEVICE
    sys.modules["cuda.core"] = SimpleNamespace(
        GraphicsResource=GraphicsResource,
        Stream=SimpleNamespace(from_handle=lambda handle: SimpleNamespace(handle=handle)),
        Device=lambda _: SimpleNamespace(
            set_current=lambda: setattr(GraphicsResource, "current", True)
        ),
    )
