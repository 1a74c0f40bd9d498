"""Running the validation studies and benchmarks, and printing their tables."""

import importlib
import pkgutil
import sys
import time

from support.data import DATA


def run_studies(package):
    """Call `main()` of the package's modules that the command line names, or of all that have one."""
    known = [one.name for one in pkgutil.iter_modules(importlib.import_module(package).__path__)]
    known = [name for name in known if not name.startswith("_")]
    wanted = sys.argv[1:] or known
    if unknown := set(wanted) - set(known):
        sys.exit(f"No study is named {', '.join(sorted(unknown))}. There are: {', '.join(known)}.")
    if not DATA.is_dir():
        sys.exit(f"The public data are not in {DATA}. See docs/validation.md, and set LESIONSUITE_DATA.")
    for name in wanted:
        print(f"\n# {name}", flush=True)
        importlib.import_module(f"{package}.{name}").main()


def print_table(title, header, rows):
    """A Markdown table, ready for the docs."""
    lines = [[f"{cell:.3f}" if isinstance(cell, float) else str(cell) for cell in row] for row in rows]
    print(f"\n{title}\n")
    for line in [header, ["---"] * len(header), *lines]:
        print("| " + " | ".join(line) + " |", flush=True)


def best_time(work, repeats=3):
    """The shortest wall time of some calls, in seconds."""
    times = []
    for _ in range(repeats):
        start = time.perf_counter()
        work()
        times.append(time.perf_counter() - start)
    return min(times)
