"""A batch of small simulated cases: two workers against one, and memory as the cases go by.

LESIONSUITE_BENCH_CASES sets their number.
"""

import json
import os
import shutil
import subprocess
import sys
import tempfile
import time
from contextlib import suppress
from pathlib import Path

import psutil

from LesionSuiteLib.api import read_image, write_volume
from LesionSuiteLib.batch.output_folder import Store
from support import data
from support.cohorts import write_cohort
from support.mishaps import noisy
from support.studies import print_table

CASES = int(os.environ.get("LESIONSUITE_BENCH_CASES", 200))


def started(table, output, workers):
    words = ["batch", table, "compare", "-o", output, "--workers", str(workers)]
    pipes = {"stdout": subprocess.DEVNULL, "stderr": subprocess.PIPE}
    return psutil.Popen([sys.executable, "-m", "LesionSuiteLib", *words], text=True, **pipes)


def timed(table, output, workers):
    """The seconds of a run, and after each case the MB of the main process and of its largest worker."""
    start, memory = time.perf_counter(), []
    with started(table, output, workers) as run:
        for line in run.stderr:
            if line.endswith("done\n") and len(memory) < CASES - 2:  # After the last cases the workers end.
                largest = max(child.memory_info().rss for child in run.children(recursive=True))
                memory.append((run.memory_info().rss / 1e6, largest / 1e6))
    if run.returncode:
        sys.exit(f"The batch ended with exit code {run.returncode}.")
    return time.perf_counter() - start, memory


def gathering_mb(table, output, count):
    """The peak memory of a run that finds its `count` cases finished, and only writes the cohort's files."""
    part = table.with_name("part.csv")
    part.write_text("".join(table.read_text().splitlines(keepends=True)[: count + 1]))
    peak = 0
    with started(part, output, 1) as run:
        while run.poll() is None:
            with suppress(psutil.NoSuchProcess):
                peak = max(peak, run.memory_info().rss)
            time.sleep(0.01)
    return round(peak / 1e6)


def long_study(folder, count=1000):
    """A cohort of four visits each, whose cases are copies of one result. Its seconds and MB to gather."""
    scans = [data.labelled_path(f"catania14-visit{n}", "flair.nii.gz") for n in (1, 2, 3)]
    write_volume(folder / "fourth.nii", noisy(read_image(scans[-1]), 0.04))
    cells, table, output = (
        ",".join(map(str, [*scans, folder / "fourth.nii"])),
        folder / "long.csv",
        folder / "long",
    )
    head = "case,site,image 1,image 2,image 3,image 4\n"
    table.write_text(f"{head}0,a,{cells}\n")
    words = [
        sys.executable,
        "-m",
        "LesionSuiteLib",
        "batch",
        table,
        "follow",
        "-o",
        output,
        "--group-by",
        "site",
    ]
    subprocess.run(words, check=True, capture_output=True)
    for number in range(1, count):
        shutil.copytree(output / "cases/0", output / f"cases/{number}", copy_function=os.link)
    # Linking has changed the files' times, by which the ledger knows them unchanged.
    with (store := Store(output, "follow")).hold():
        store.note_saved("0")
    first, *_, entry = map(json.loads, (output / "ledger.jsonl").read_text().splitlines())
    lines = [first, *(entry | {"case": str(number)} for number in range(count))]
    (output / "ledger.jsonl").write_text("".join(json.dumps(line) + "\n" for line in lines))
    table.write_text(head + "".join(f"{number},{'abcd'[number % 4]},{cells}\n" for number in range(count)))
    start, peak = time.perf_counter(), 0
    with psutil.Popen(words, stdout=subprocess.PIPE, text=True) as run:
        while run.poll() is None:
            with suppress(psutil.NoSuchProcess):
                peak = max(peak, run.memory_info().rss)
            time.sleep(0.02)
        assert f"{count} already finished" in run.stdout.read()
    return [count, time.perf_counter() - start, round(peak / 1e6)]


def main():
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        table = write_cohort(folder / "cohort", CASES)
        one, memory = timed(table, folder / "one", 1)
        two, _ = timed(table, folder / "two", 2)
        again, _ = timed(table, folder / "two", 2)
        same = all(
            (folder / "one" / file).read_bytes() == (folder / "two" / file).read_bytes()
            for file in ("cases.csv", "lesions.csv", "statistics.csv")
        )
        long = long_study(folder)
        gathering = [[count, gathering_mb(table, folder / "two", count)] for count in (CASES // 10, CASES)]
    print_table(
        f"compare on {CASES} simulated cases",
        ["1 worker (s)", "2 workers (s)", "ratio", "resuming when all is done (s)", "same tables"],
        [[one, two, one / two, again, same]],
    )
    quarters = [memory[len(memory) * part // 4 : len(memory) * (part + 1) // 4] for part in range(4)]
    print_table(
        "Largest resident memory with one worker (MB)",
        ["quarter of the cases", "main process", "worker"],
        [
            [part, *(round(max(column)) for column in zip(*rows, strict=True))]
            for part, rows in enumerate(quarters, 1)
        ],
    )
    print_table("Writing the cohort's tables and page", ["cases", "peak memory (MB)"], gathering)
    print_table(
        "The same for follow, with four visits each", ["cases", "seconds", "peak memory (MB)"], [long]
    )
