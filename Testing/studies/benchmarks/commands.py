"""Whole commands, from files to the report: on a real scan, and at ten times its voxels or lesions."""

import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
from scipy import ndimage

from LesionSuiteLib.api import Lesions, resample, write_volume
from LesionSuiteLib.api import main as lesionsuite
from LesionSuiteLib.core.resample import with_spacing
from LesionSuiteLib.io.markups import write_points
from LesionSuiteLib.phantom.raters import simulated_points
from support import data
from support.geometry import thickened, thickened_lesions
from support.studies import best_time, print_table

COMMANDS = {
    "measure": "measure {0}/lesions1.nii.gz --image {0}/flair1.nii.gz",
    "compare": "compare {0}/lesions1.nii.gz {0}/lesions2.nii.gz --image {0}/flair1.nii.gz",
    "track": "track {0}/lesions1.nii.gz {0}/lesions2.nii.gz"
    " --image {0}/flair1.nii.gz --image {0}/flair2.nii.gz",
    "macc recontour": "macc recontour --image {0}/flair1.nii.gz --lesions {0}/lesions1.nii.gz",
    "macc propagate": "macc propagate --baseline {0}/flair1.nii.gz --lesions {0}/lesions1.nii.gz"
    " --followup {0}/flair2.nii.gz",
    "clusterize prepare": "clusterize prepare --image {0}/flair1.nii.gz",
    "clusterize segment": "clusterize segment --image {0}/flair1.nii.gz --seeds {0}/seeds.mrk.json",
    "parzen": "parzen --image {0}/flair1.nii.gz --seeds {0}/seeds.mrk.json",
    "segment": "segment --flair {0}/flair1.nii.gz",
    "follow": "follow --image {0}/flair1.nii.gz --image {0}/flair2.nii.gz",
}


def with_more_lesions(image, lesions, count):
    """Simulated bright spots, on a lattice through the brain, added up to `count` lesions."""
    free = ndimage.binary_erosion(
        (image.data > image.data.max() / 4) & ~lesions.mask.data, np.ones((3, 7, 7))
    )
    places = np.argwhere(free[::2, ::7, ::7]) * (2, 7, 7)
    spots = np.zeros(image.shape, bool)
    spots[tuple(np.random.default_rng(0).permutation(places)[: count - len(lesions)].T)] = True
    spots = ndimage.binary_dilation(spots, np.ones((1, 3, 3)))
    brighter = image.data * (1 + 0.7 * ndimage.gaussian_filter(spots.astype(np.float32), (0, 0.7, 0.7)))
    return image.like(brighter), Lesions.from_mask(image.like(spots | lesions.mask.data))


def write_case(folder, size):
    """Visits 2 and 3 of catania14 in 3 mm slices. Returns the first's voxels and lesions."""
    folder.mkdir()
    for number in (2, 1):
        scan = f"catania14-visit{number + 1}"
        image, lesions = thickened(data.image(scan), 3), thickened_lesions(data.expert(scan), 3)
        if size == "voxels":
            image = with_spacing(image, (1, 0.547, 0.547))
            lesions = Lesions.from_mask(resample(lesions.mask, image, "nearest"))
        elif size == "lesions":
            image, lesions = with_more_lesions(image, lesions, 1000)
        write_volume(folder / f"flair{number}.nii.gz", image.like(image.data.round().astype(np.int16)))
        write_volume(folder / f"lesions{number}.nii.gz", lesions.mask)
    write_points(folder / "seeds.mrk.json", simulated_points(lesions))
    return f"{image.data.size / 1e6:.1f} M voxels, {len(lesions)} lesions"


def seconds(words, folder):
    start = time.perf_counter()
    code = lesionsuite(
        [*(word.format(folder) for word in words.split()), "-q", "--overwrite", "-o", f"{folder}-out"]
    )
    assert code == 0, words
    return time.perf_counter() - start


def main():
    with tempfile.TemporaryDirectory() as scratch:
        folders = {size: Path(scratch, size) for size in ("real", "voxels", "lesions")}
        titles = [write_case(folder, size) for size, folder in folders.items()]
        rows = []
        for name, words in COMMANDS.items():
            seconds(words, folders["real"])  # for the imports
            real, *larger = (seconds(words, folder) for folder in folders.values())
            rows.append([f"`{name}`", f"{real:.1f}", *(f"{one:.1f} ({one / real:.1f}×)" for one in larger)])
    print_table("Seconds, from files to the report, without Python's start.", ["command", *titles], rows)
    program = Path(sys.executable).with_name("lesionsuite")
    took = best_time(lambda: subprocess.run([program, "--help"], capture_output=True, check=True), 5)
    print(f"\n`lesionsuite --help` takes {took:.2f} s.")
