"""Slicer's --python-script for `SLICER=... ./run test`: a folder that holds pytest, then pytest's words."""

import sys
import traceback

try:
    packages, *words = sys.argv[2:] if sys.argv[1] == "--" else sys.argv[1:]
    # Slicer puts this folder first on the path, where its files would hide modules of the same names.
    sys.path = [*(one for one in sys.path if not __file__.startswith(one + "/pytest_in")), packages]
    import pytest

    # Slicer's own sys.stderr writes to the error log, which the tests watch.
    sys.stdout = sys.__stdout__
    watchdog = ["-o", "faulthandler_timeout=120", "-o", "faulthandler_exit_on_timeout=true"]
    code = pytest.main(["--capture=no", "-p", "no:logging", *watchdog, *words])
    sys.stdout.flush()
except BaseException:
    traceback.print_exc()
    code = 1
sys.exit(int(code))  # Nothing else makes Slicer quit.
