"""What slicer-core lacks of the application, stricter than the original. See docs/test-host.md.

Importing this package changes nothing; `host.session.start` puts the host in place.
"""

import importlib
import sys

IN_SLICER = "PythonQt" in sys.modules


def start():
    """The `Reader`: in Slicer if this runs there, and else at the test host."""
    return importlib.import_module("host.in_slicer" if IN_SLICER else "host.session").start()
