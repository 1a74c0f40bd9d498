"""The `lesionsuite` program, which is also `python -m LesionSuiteLib`."""

import sys

from LesionSuiteLib.cli.main import main
from LesionSuiteLib.cli.process import own_process


def program() -> int:
    with own_process():
        return main()


if __name__ == "__main__":
    sys.exit(program())
