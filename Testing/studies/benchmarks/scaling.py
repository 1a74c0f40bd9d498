"""How the commands' time and memory grow with ten times the voxels, and with 1000 lesions."""

import tempfile
from pathlib import Path

from studies.benchmarks._commands import COMMANDS, measure_command, write_case
from support.studies import print_table

_SIZES = ("real", "voxels", "lesions")


def main():
    with tempfile.TemporaryDirectory() as scratch:
        titles, rows = [write_case(Path(scratch, size), size) for size in _SIZES], []
        for name in COMMANDS.keys() - {"macc propagate", "clusterize prepare"}:
            plain, *larger = (measure_command(COMMANDS[name], Path(scratch, size)) for size in _SIZES)
            rows.append([f"`{name}`", *("{0:.1f}, {2:.1f}".format(*one / plain) for one in larger)])
    print_table(f"Time and memory over those for {titles[0]}", ["command", *titles[1:]], sorted(rows))
