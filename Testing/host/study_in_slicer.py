"""Slicer's --python-script for studies: a folder that holds pytest, their package, then their names."""

import sys
import traceback
from pathlib import Path

try:
    packages, package, *names = sys.argv[2:] if sys.argv[1] == "--" else sys.argv[1:]
    # Slicer puts this folder first on the path, where its files would hide modules of the same names.
    here = Path(__file__).parent
    sys.path = [*(one for one in sys.path if Path(one) != here), str(here.parent), packages]
    sys.argv[1:], sys.stdout = names, sys.__stdout__
    from support.studies import run_studies

    run_studies(package)
    code = 0
except BaseException:
    traceback.print_exc(file=sys.__stderr__)
    code = 1
sys.exit(code)  # Nothing else makes Slicer quit.
