"""LesionSuite's command line inside 3D Slicer.

    Slicer --no-splash --no-main-window --python-script lesionsuite_batch.py -- WORDS

WORDS are those of `lesionsuite`, or `self-test`, or `install-packages`. Slicer reads this file in
the system's encoding, so it stays ASCII. It has a folder to itself, which Slicer puts on sys.path.
"""

import sys
import traceback


def run(words: list[str]) -> int:
    import slicer

    try:
        from LesionSuiteLib.panel import dependencies
    except ImportError:
        print(
            "lesionsuite: error: Slicer has not loaded the extension. Install or enable it.", file=sys.stderr
        )
        return 1
    if words == ["install-packages"]:
        for arguments in dependencies.pip_calls():
            slicer.util.pip_install(arguments)
        return 1 if dependencies.missing() else 0
    if missing := dependencies.blocking():
        print(
            f"lesionsuite: error: Slicer lacks {', '.join(missing)}."
            " Run this script once with the word install-packages.",
            file=sys.stderr,
        )
        return 1
    if words == ["self-test"]:
        return self_test()
    from LesionSuiteLib.cli.main import main

    return main(words)


def self_test() -> int:
    import slicer

    from LesionSuiteLib.tools import MODULES

    failures = 0
    for name in MODULES:
        try:
            slicer.selfTests[name]()  # A module that did not load has no entry, and so fails too.
            print(f"{name}: passed")
        except Exception:
            failures += 1
            traceback.print_exc()
            print(f"{name}: FAILED")
    print(f"{len(MODULES) - failures} passed, {failures} failed")
    return 1 if failures else 0


if __name__ == "__main__":
    # Slicer keeps running after a script ends or raises; only sys.exit stops it and sets its exit code.
    try:
        code = run(sys.argv[2:] if sys.argv[1:2] == ["--"] else sys.argv[1:])
    except BaseException:
        traceback.print_exc()
        code = 1
    sys.exit(code)
