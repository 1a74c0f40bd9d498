"""Stands in for `Slicer --no-main-window --python-script`, over the test host. Takes Slicer's own words."""

import argparse
import runpy
import sys
from pathlib import Path

STILL_RUNNING = 99


def main():
    parser = argparse.ArgumentParser()
    parser.add_argument("--no-splash", action="store_true")
    parser.add_argument("--no-main-window", action="store_true", required=True)
    parser.add_argument("--additional-module-paths", nargs="+", type=Path, required=True)
    parser.add_argument("--python-script", type=Path, required=True)
    parser.add_argument("words", nargs="*")
    given = parser.parse_args()
    # A development install would hide a file that the module folders lack.
    sys.meta_path[:] = [one for one in sys.meta_path if "editable" not in getattr(one, "__module__", "")]
    from host.session import start

    session = start(*given.additional_module_paths, main_window=False)
    sys.argv = [str(given.python_script), *given.words]
    try:
        runpy.run_path(str(given.python_script), run_name="__main__")
    except SystemExit as leaving:
        problems = session.take_problems()
        sys.exit("\n".join(problems) if problems else leaving.code)
    sys.exit(STILL_RUNNING)  # The application would not quit.


if __name__ == "__main__":
    main()
