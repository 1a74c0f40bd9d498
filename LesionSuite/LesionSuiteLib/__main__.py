"""`python -m LesionSuiteLib` is the `lesionsuite` command."""

import sys

from LesionSuiteLib.cli.main import main

if __name__ == "__main__":
    sys.exit(main())
