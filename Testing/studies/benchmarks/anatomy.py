"""The whole anatomy of each FLAIR with skull: brain, shading, checks and structures."""

import tempfile
import time

from LesionSuiteLib.anatomy.checks import check_anatomy
from LesionSuiteLib.anatomy.survey import anatomy_of
from LesionSuiteLib.api import main as lesionsuite
from LesionSuiteLib.io.images import read_image
from support import data
from support.studies import print_table


def main():
    rows = []
    for name, path in data.raw_flairs().items():
        image, start = read_image(path), time.perf_counter()
        found = anatomy_of(image)
        surveyed = time.perf_counter()
        check_anatomy(found)
        assert found.regions is not None
        rows.append([name, f"{surveyed - start:.2f}", f"{time.perf_counter() - start:.2f}"])
    print_table(
        "Seconds, each in one run", ["scan", "atlas, brain and shading", "with checks and regions"], rows
    )
    scans = [word for visit in (1, 2) for word in ("--image", str(data.RAW / f"visit{visit}-flair.nii.gz"))]
    with tempfile.TemporaryDirectory() as folder:
        start = time.perf_counter()
        assert lesionsuite(["follow", *scans, "-q", "-o", f"{folder}/result"]) == 0
        print(
            f"\n`follow` on two raw visits, without lesions given, takes {time.perf_counter() - start:.1f} s."
        )
