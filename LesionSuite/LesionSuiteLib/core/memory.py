"""Giving memory back to the system."""

import ctypes
import sys


def release_memory() -> None:
    """Call this before a step with large arrays. glibc keeps what small ones held, and cannot use it for
    those."""
    if sys.platform == "linux" and (trim := getattr(ctypes.CDLL(None), "malloc_trim", None)):
        trim(0)
