"""Memory that is free, but that an allocator still holds."""

import ctypes
import sys

import pyarrow as pa


def release_free_memory() -> None:
    """Hand back to the system what Arrow and the C library keep for later."""
    pa.default_memory_pool().release_unused()
    # Only the GNU C library has this function.
    if sys.platform == "linux" and (trim := getattr(ctypes.CDLL(None), "malloc_trim", None)):
        trim(0)
