"""The docs' pictures of reports, on the simulated patient, as Chromium shows them."""

import io
import tempfile
from pathlib import Path

from PIL import Image

from LesionSuiteLib.cli.main import main as run
from LesionSuiteLib.phantom.files import write_patient
from support.browser import browser
from support.data import REPOSITORY

# Each picture's command, and the part of its page; None is the top of the page.
PICTURES = {
    "report": (
        "follow --image {0}/visit1/flair.nii.gz --image {0}/visit2/flair.nii.gz"
        " --lesions {0}/visit1/lesions.nii.gz --visit 2024-01-15 --visit 2024-07-20",
        None,
    ),
    "rim-close-ups": (
        "rim detect --phase {0}/visit1/phase.nii.gz --magnitude {0}/visit1/magnitude.nii.gz"
        " --flair {0}/visit1/flair.nii.gz --lesions {0}/visit1/lesions.nii.gz",
        ".close-ups",
    ),
}


def main():
    with tempfile.TemporaryDirectory() as scratch, browser(1500, 900) as page:
        patient = Path(scratch, "patient")
        write_patient(patient)
        for name, (command, part) in PICTURES.items():
            folder = Path(scratch, name)
            assert (
                run([*(word.format(patient) for word in command.split()), "-o", str(folder), "--quiet"]) == 0
            )
            page.open(folder / "report.html")
            picture = Image.open(io.BytesIO(page.screenshot(part))).convert("RGB")
            picture.save(REPOSITORY / "docs" / "images" / f"{name}.png", optimize=True)
