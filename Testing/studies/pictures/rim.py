"""The RimDetect panel in the test host, on the simulated patient."""

from support.data import REPOSITORY

_IMAGES = REPOSITORY / "docs" / "images"


def main():
    from host.session import start

    app = start()
    panel = app.open("RimDetect")
    app.click(panel.example_button)
    app.click(panel.apply_button)
    for key in "55":
        app.key(key)
    app.picture(_IMAGES / "rim-panel.png")
    app.reset()
    assert not app.take_problems()
