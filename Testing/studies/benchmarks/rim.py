"""`rim detect` on a simulated whole head at 0.65 mm, from raw files: each stage's time, and peak memory."""

import itertools
import json
import subprocess
import sys
import tempfile
import time
from collections import defaultdict
from pathlib import Path

import numpy as np

from LesionSuiteLib.cli.execute import execute
from LesionSuiteLib.core import progress
from LesionSuiteLib.io.image_file import write_volume
from LesionSuiteLib.phantom.patient import head_pose
from LesionSuiteLib.phantom.scanner import head_grid, scan
from RimDetectLib.api import DetectParameters
from studies.benchmarks._commands import COLUMNS, against_floor
from support.rims import Setting, patient
from support.studies import print_table


def write_head(folder, voxel_mm):
    """Phase and magnitude at `voxel_mm`; FLAIR and T1 at 1 mm, each with the head lying differently."""
    one = patient(Setting(301, (voxel_mm,) * 3, 3, 35, 18), count=50, block_mm=None)
    images = {
        "phase": one.echo.phase.like(one.echo.phase.data * (4096 / np.pi)),
        "magnitude": one.echo.magnitude,
    }
    for name, pose in {
        "flair": head_pose((2, -1, 3), (1, -2, 1)),
        "t1": head_pose((-1, 2, 1), (0, 1, -1)),
    }.items():
        images |= scan(one.visit.blobs, head_grid((1, 1, 1)), seed=301, pose=pose, contrasts=[name]).images
    for name, image in images.items():
        write_volume(folder / f"{name}.nii.gz", image.like(np.round(image.data).astype(np.int16)))


def peak_gb():
    """This process's own peak; unlike `resource`'s, it does not inherit the parent's. Linux only."""
    status = Path("/proc/self/status")
    lines = status.read_text().splitlines() if status.exists() else []
    return next(
        (int(line.split()[1]) * 1024 / 1e9 for line in lines if line.startswith("VmHWM")), float("nan")
    )


def detect(folder, method):
    """Run the command, and print its stages' seconds as JSON."""
    marks = [("Starting", time.perf_counter(), time.process_time())]
    inputs = {name: folder / f"{name}.nii.gz" for name in ("magnitude", "flair", "t1")}
    with progress.listen(lambda stage, _: marks.append((stage, time.perf_counter(), time.process_time()))):
        inputs["phase"] = [folder / "phase.nii.gz"]
        summary = execute(
            "rim detect", inputs, DetectParameters(method=method), folder / method, overwrite=True
        )
    marks.append(("", time.perf_counter(), time.process_time()))
    seconds = defaultdict(float)
    for (stage, start, _), (_, end, _) in itertools.pairwise(marks):
        seconds["Reading files" if stage.endswith(".gz") else stage] += end - start
    totals = {"Total": sum(seconds.values()), "Processor time": marks[-1][2] - marks[0][2]}
    counts = {"Lesions found": summary["lesion_count"], "Called rim": summary["rim_count"]}
    print(json.dumps(seconds | totals | {"Peak memory (GB)": peak_gb()} | counts))


def main():
    runs = []
    for voxel_mm, methods in ((0.65, ("default", "paper")), (1.4, ("default",))):
        with tempfile.TemporaryDirectory() as scratch:
            (folder := Path(scratch, "head")).mkdir()
            write_head(folder, voxel_mm)
            # A process of its own keeps the simulation out of the peak memory.
            if "paper" in methods:
                words = "rim detect " + " ".join(
                    f"--{name} {{0}}/{name}.nii.gz" for name in ("phase", "magnitude", "flair", "t1")
                )
                print_table("The whole command at 0.65 mm", COLUMNS, [against_floor(words, folder, 2)])
            command = [sys.executable, "-m", __name__, folder]
            runs += [json.loads(subprocess.check_output([*command, method])) for method in methods]
    rows = [[stage, *(run.get(stage, "") for run in runs)] for stage in dict.fromkeys([*runs[1], *runs[0]])]
    print_table(
        "Simulated head of 222 × 308 × 258 voxels, seconds",
        ["stage", "default", "paper", "default, a tenth of the voxels"],
        rows,
    )


if __name__ == "__main__":
    detect(Path(sys.argv[1]), sys.argv[2])
