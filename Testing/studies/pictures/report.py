"""The README's picture: the overlay of a propagation report on the simulated patient."""

import io

from PIL import Image

from LesionSuiteLib.phantom.patient import example_visit
from LesionSuiteLib.report.page import render_figure
from MACCPropagateLib.api import propagate, propagation_result
from support.data import REPOSITORY


def main():
    first, second = example_visit(1), example_visit(2)
    result = propagation_result(propagate(first.images["flair"], first.lesions, second.images["flair"]))
    picture = Image.open(io.BytesIO(render_figure(result.figures[0]))).convert("RGB")
    picture.quantize(256, dither=Image.Dither.NONE).save(
        REPOSITORY / "docs" / "images" / "report.png", optimize=True
    )
