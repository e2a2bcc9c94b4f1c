"""Gives back the memory that holds a shared library's code, once it has done its work."""

import ctypes
import mmap
import sys
from typing import Any

PT_LOAD = 1
PF_W = 2


class _Segment(ctypes.Structure):
    """Elf64_Phdr."""

    _fields_ = (
        ("type", ctypes.c_uint32),
        ("flags", ctypes.c_uint32),
        ("file_offset", ctypes.c_uint64),
        ("address", ctypes.c_uint64),
        ("physical_address", ctypes.c_uint64),
        ("file_bytes", ctypes.c_uint64),
        ("memory_bytes", ctypes.c_uint64),
        ("alignment", ctypes.c_uint64),
    )


class _Library(ctypes.Structure):
    """The start of `struct dl_phdr_info`."""

    _fields_ = (
        ("base", ctypes.c_uint64),
        ("path", ctypes.c_char_p),
        ("segments", ctypes.POINTER(_Segment)),
        ("segment_count", ctypes.c_uint16),
    )


_Visitor = ctypes.CFUNCTYPE(
    ctypes.c_int, ctypes.POINTER(_Library), ctypes.c_size_t, ctypes.c_void_p
)


def release_library_pages(name: str) -> None:
    """It stays loaded: Linux reads a page from the file again, should it ever be used.

    Only segments that were never writable are released. /proc/self/maps cannot tell those from
    the ones that the loader has relocated, whose contents would be lost.
    """
    if sys.platform != "linux" or ctypes.sizeof(ctypes.c_void_p) != 8:
        return
    # PyDLL keeps the GIL. Waiting for it under the loader's lock could deadlock with an import.
    c_library = ctypes.PyDLL(None)

    def visit(pointer: Any, *_: object) -> int:
        library = pointer.contents
        if name.encode() in (library.path or b"").rpartition(b"/")[2]:
            for segment in library.segments[: library.segment_count]:
                if segment.type == PT_LOAD and not segment.flags & PF_W:
                    _release(c_library, library.base + segment.address, segment.file_bytes)
        return 0

    c_library.dl_iterate_phdr(_Visitor(visit), None)


def _release(c_library: ctypes.CDLL, address: int, size_bytes: int) -> None:
    """Whole pages only: one at either end may be shared with another segment."""
    start, end = address + -address % mmap.PAGESIZE, address + size_bytes
    if (length := end - end % mmap.PAGESIZE - start) > 0:
        c_library.madvise(ctypes.c_void_p(start), ctypes.c_size_t(length), mmap.MADV_DONTNEED)
