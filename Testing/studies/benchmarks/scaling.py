"""The same commands against the first release, at ten times the voxels and with 1000 lesions."""

import tempfile
from pathlib import Path

from studies.benchmarks._commands import COLUMNS, COMMANDS, both_versions, compared, write_case
from support.studies import print_table


def main():
    with tempfile.TemporaryDirectory() as scratch:
        versions = both_versions(Path(scratch))
        for size in ("voxels", "lesions"):
            title = write_case(folder := Path(scratch, size), size)
            rows = [[f"`{name}`", *compared(versions, words, folder, 1)] for name, words in COMMANDS.items()]
            print_table(f"catania14, {title}", ["command", *COLUMNS], rows)
