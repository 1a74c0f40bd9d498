"""Settings for a process that runs one command line and ends. A host such as Slicer keeps its own."""

import ctypes
import gc
import os
import sys
from collections.abc import Iterator
from contextlib import contextmanager

# Imports make this many objects in a moment, and next to no garbage. Python's own threshold is 700 to 2000.
_OBJECTS_PER_COLLECTION = 100_000
# Settings of glibc's malloc, by their numbers in malloc.h. By default it gives each large array back to the
# system, which has to clear it again for the next. With these, all threads reuse up to 1 GB that is free.
# Only arrays of over 32 MB still go back, since the gaps that they leave would raise the peak.
_M_TRIM_THRESHOLD = -1
_M_MMAP_THRESHOLD = -3
_M_ARENA_MAX = -8
_MALLOC = {_M_TRIM_THRESHOLD: 1 << 30, _M_MMAP_THRESHOLD: 32 << 20, _M_ARENA_MAX: 1}


@contextmanager
def own_process() -> Iterator[None]:
    """Enter before numpy is imported, and leave just before the process ends."""
    # The matrix products are small. Idle threads would spin, on cores that `core.threads` can use.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    gc.set_threshold(_OBJECTS_PER_COLLECTION)
    if sys.platform == "linux" and (mallopt := getattr(ctypes.CDLL(None), "mallopt", None)):
        for setting in _MALLOC.items():
            mallopt(*setting)
    try:
        yield
    finally:
        # Python would search all objects for garbage several times more as it ends.
        gc.freeze()
