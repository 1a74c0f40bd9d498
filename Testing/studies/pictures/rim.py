"""The RimDetect panel in the test host, and the report's close-ups, on the simulated patient."""

import io

from PIL import Image

from LesionSuiteLib.report.page import render_figure
from support.data import REPOSITORY

_IMAGES = REPOSITORY / "docs" / "images"


def main():
    from host.session import start

    app = start()
    panel = app.open("RimDetect")
    app.click(panel.example_button)
    app.click(panel.apply_button)
    close_ups = Image.open(io.BytesIO(render_figure(panel.result()().figures[1])))
    close_ups.convert("RGB").quantize(64).save(_IMAGES / "rim-close-ups.png", optimize=True)
    for key in "55":
        app.key(key)
    app.picture(_IMAGES / "rim-panel.png")
    app.reset()
    assert not app.take_problems()
