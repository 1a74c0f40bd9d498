"""The command lines that are timed, their scans, and the floor that no command can go below."""

import os
import subprocess
import sys

import numpy as np
from scipy import ndimage

from LesionSuiteLib.api import Lesions, resample, write_volume
from LesionSuiteLib.core.resample import with_spacing
from LesionSuiteLib.io.markups import write_points
from LesionSuiteLib.phantom.raters import simulated_points
from support import data
from support.geometry import thickened, thickened_lesions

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


def measure_process(line):
    """Wall and processor time and peak GB of a new process, with the libraries' own threads."""
    settings = {name: value for name, value in os.environ.items() if not name.endswith("_THREADS")}
    run = subprocess.run([sys.executable, "-c", _STOPWATCH, *line], env=settings, capture_output=True)
    assert run.returncode == 0, run.stderr.decode()
    return np.array(run.stdout.split(), float)


def measure_command(words, folder):
    words = [word.format(folder, data=data.DATA) for word in words.split()]
    return measure_process(
        [sys.executable, "-m", "LesionSuiteLib", *words, "-q", "--overwrite", "-o", f"{folder}-out"]
    )


def measure_floor(words, folder):
    """Start Python, read the command's images, and write the two masks of a result."""
    images = [word.format(folder, data=data.DATA) for word in words.split() if word.endswith(".nii.gz")]
    return measure_process([sys.executable, "-c", _FLOOR, f"{folder}-floor", *images])


def against_floor(words, folder, rounds):
    """The cells under `COLUMNS`: the least of some rounds, in which the command and the floor take turns."""
    own, floor = np.min(
        [[measure_command(words, folder), measure_floor(words, folder)] for _ in range(rounds)], axis=0
    )
    return [f"{one:.2f}" for one in (own[0], floor[0], own[0] / floor[0], own[2])]


COLUMNS = ["seconds", "floor (s)", "times the floor", "peak (GB)"]
# A process inherits its parent's peak of memory, so a small one stands between.
_STOPWATCH = """
import resource, subprocess, sys, time
start = time.perf_counter()
subprocess.run(sys.argv[1:], stdout=subprocess.DEVNULL, check=True)
used = resource.getrusage(resource.RUSAGE_CHILDREN)
print(time.perf_counter() - start, used.ru_utime + used.ru_stime, used.ru_maxrss * 1024 / 1e9)
"""
_FLOOR = """
import sys, SimpleITK as sitk
images = [sitk.ReadImage(path) for path in sys.argv[2:]]
arrays = [sitk.GetArrayFromImage(image) for image in images]
for ending in (".nii.gz", ".nrrd"):
    sitk.WriteImage(images[0] > int(arrays[0].max()) // 2, sys.argv[1] + ending, True, 1)
"""
