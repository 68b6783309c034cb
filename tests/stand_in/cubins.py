"""Machine code cannot run here, so each cubin is made to carry the PTX that it came from."""

import ctypes
import struct

from cuda.bindings import nvrtc

_ELF, _MARK = b"\x7fELF", b"\0stand-in PTX\0"
_HEADER_SIZE = 64


def append_ptx_to_cubins():
    size_of_cubin, get_cubin = nvrtc.nvrtcGetCUBINSize, nvrtc.nvrtcGetCUBIN

    def with_ptx(program):
        cubin = bytearray(size_of_cubin(program)[1])
        text = bytearray(nvrtc.nvrtcGetPTXSize(program)[1])
        get_cubin(program, cubin)
        nvrtc.nvrtcGetPTX(program, text)
        return cubin[: _elf_size(cubin)] + _MARK + text

    def size(program):
        return size_of_cubin(program)[0], len(with_ptx(program))

    def content(program, into):
        into[:] = with_ptx(program)
        return (nvrtc.nvrtcResult.NVRTC_SUCCESS,)

    nvrtc.nvrtcGetCUBINSize, nvrtc.nvrtcGetCUBIN = size, content


def ptx_at(address):
    """That of an image, which is either such a cubin or PTX itself."""
    if ctypes.string_at(address, len(_ELF)) == _ELF:
        address += _elf_size(ctypes.string_at(address, _HEADER_SIZE))
        if ctypes.string_at(address, len(_MARK)) != _MARK:
            raise ValueError("this cubin was compiled without the stand-in. Clear GPUFIS_CACHE")
        address += len(_MARK)
    return ctypes.string_at(address).decode()


def _elf_size(header):
    """It ends with the later of its two tables."""
    segments_at, sections_at = struct.unpack_from("<QQ", header, 32)
    segment_size, segments, section_size, sections = struct.unpack_from("<4H", header, 54)
    return max(segments_at + segment_size * segments, sections_at + section_size * sections)
