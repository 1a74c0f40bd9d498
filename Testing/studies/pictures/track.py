"""The Track panel on the simulated patient, in the test host."""

from support.data import REPOSITORY


def main():
    from host.session import start

    app = start()
    panel = app.open("LesionSuite", "Track")
    app.click(panel.example_button)
    app.click(panel.apply_button)
    app.click_row(panel.table.widget, 2)
    app.picture(REPOSITORY / "docs" / "images" / "lesionsuite-track.png")
    app.reset()
    assert not app.take_problems()
