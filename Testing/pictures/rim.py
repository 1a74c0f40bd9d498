"""The RimDetect panel in the test host, and the report's close-ups, on the simulated patient."""

from LesionSuiteLib.report.page import render_figure
from support.data import REPOSITORY

_IMAGES = REPOSITORY / "docs" / "images"


def main():
    from host.session import start

    app = start()
    panel = app.open("RimDetect")
    app.click(panel.example_button)
    app.click(panel.apply_button)
    (_IMAGES / "rim-close-ups.png").write_bytes(render_figure(panel.result()().figures[1]))
    for key in "55":
        app.key(key)
    panel.input_section.collapsed = True
    app.picture(_IMAGES / "rim-panel.png")
    app.reset()
    assert not app.take_problems()
