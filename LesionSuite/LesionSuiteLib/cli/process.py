"""Settings for a process that runs one command line and ends. A host such as Slicer keeps its own."""

import ctypes
import gc
import os
import sys
from collections.abc import Iterator
from contextlib import contextmanager

# Imports make this many objects in a moment, and next to no garbage. Python's own threshold is 700 to 2000.
_OBJECTS_PER_COLLECTION = 100_000
# The numbers of two settings in glibc's malloc.h.
_M_TRIM_THRESHOLD = -1
_M_MMAP_THRESHOLD = -3
# Freed arrays up to the first size are kept for the next, until they add up to the second.
_LARGEST_KEPT_BYTES = 32 << 20
_MOST_KEPT_BYTES = 512 << 20


@contextmanager
def own_process() -> Iterator[None]:
    """Enter before numpy is imported, and leave just before the process ends."""
    # The matrix products are small. Idle threads would spin, on cores that `core.threads` can use.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    gc.set_threshold(_OBJECTS_PER_COLLECTION)
    # By default glibc gives each large array back to the system, which clears it again for the next.
    if sys.platform == "linux" and (mallopt := getattr(ctypes.CDLL(None), "mallopt", None)):
        mallopt(_M_MMAP_THRESHOLD, _LARGEST_KEPT_BYTES)
        mallopt(_M_TRIM_THRESHOLD, _MOST_KEPT_BYTES)
    try:
        yield
    finally:
        # Python would search all objects for garbage several times more as it ends.
        gc.freeze()
