"""The Driver's calls that share an OpenGL buffer. They work on the real one."""

from ctypes import c_uint
from dataclasses import dataclass

from stand_in.machine import Fault


@dataclass
class _Resource:
    buffer: int
    size: int
    address: int | None = None
    """While it is mapped."""


class Graphics:
    def cuGraphicsGLRegisterBuffer(self, out, buffer: c_uint):
        self._new_handle(out, _Resource(buffer, _size_of(buffer)))

    def cuGraphicsUnregisterResource(self, handle):
        del self._handles[handle]

    def cuGraphicsMapResources(self, count, handles):
        resource = self._resource_at(handles)
        if resource.address or resource.size != _size_of(resource.buffer):
            raise Fault("an OpenGL buffer is mapped twice, or was resized while registered")
        resource.address = self.memory.allocate(resource.size)

    def cuGraphicsResourceGetMappedPointer(self, out, out_size, handle):
        self._put(out, self._handles[handle].address)
        self._put(out_size, self._handles[handle].size)

    def cuGraphicsUnmapResources(self, count, handles):
        from OpenGL import GL

        resource = self._resource_at(handles)
        content, _ = self.memory.span(resource.address, resource.size)
        GL.glBindBuffer(GL.GL_COPY_WRITE_BUFFER, resource.buffer)
        GL.glBufferSubData(GL.GL_COPY_WRITE_BUFFER, 0, resource.size, content)
        self.memory.free(resource.address)
        resource.address = None
        self.calls["handed over"] += 1

    def _resource_at(self, address):
        return self._handles[int.from_bytes(self.memory.span(address, 8)[0], "little")]


def _size_of(buffer):
    from OpenGL import GL

    GL.glBindBuffer(GL.GL_COPY_WRITE_BUFFER, buffer)
    return int(GL.glGetBufferParameteriv(GL.GL_COPY_WRITE_BUFFER, GL.GL_BUFFER_SIZE))
