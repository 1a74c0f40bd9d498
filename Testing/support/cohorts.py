"""Small simulated masks and cohorts, and calls for worker processes to make."""

import os
import time

import numpy as np

from LesionSuiteLib.core.lesions import Lesions
from LesionSuiteLib.core.volume import Volume
from LesionSuiteLib.io.image_file import write_volume


def boxes(*corners_and_sizes, shape=(24, 40, 40), spacing=(1.0, 1.0, 1.0)):
    """Lesions labelled 1, 2, ..., each a box given by its first voxel and its size or sizes."""
    labels = np.zeros(shape, np.int32)
    for label, (corner, size) in enumerate(corners_and_sizes, 1):
        labels[tuple(map(slice, corner, np.add(corner, size)))] = label
    matrix = np.diag([*spacing, 1.0])[[2, 1, 0, 3]]
    return Lesions(Volume(labels, matrix))


def write_mask(path, lesions):
    path.parent.mkdir(parents=True, exist_ok=True)
    write_volume(path, lesions.labels.like(lesions.mask.data.astype(np.uint8)))
    return path


def write_cohort(folder, count, *, seed=0):
    """A table for `compare`: two simulated raters' masks of up to eight lesions for each case."""
    random = np.random.default_rng(seed)
    corners = [(z, y, x) for z in (2, 13) for y in (3, 22) for x in (3, 22)]
    lines = ["case,reference,other"]
    for number in range(1, count + 1):
        sizes = random.integers(2, 9, (random.integers(2, 9), 3))
        redrawn = (sizes + random.integers(-1, 2, sizes.shape))[: len(sizes) - (random.random() < 0.3)]
        for rater, drawn in (("a", sizes), ("b", redrawn)):
            write_mask(folder / f"{number:03}" / f"{rater}.nii.gz", boxes(*zip(corners, drawn, strict=False)))
        lines.append(f"{number:03},{number:03}/a.nii.gz,{number:03}/b.nii.gz")
    (folder / "cohort.csv").write_text("\n".join(lines) + "\n")
    return folder / "cohort.csv"


def behave(how):
    if how == "exit":
        os._exit(7)
    if how == "hang":
        time.sleep(600)
    if how == "chatter":
        os.write(1, b"a library's chatter\n")
    return how, os.getpid(), os.environ["OMP_NUM_THREADS"]
