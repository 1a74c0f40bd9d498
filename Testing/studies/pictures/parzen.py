"""The SeedParzen panel on the simulated patient, in the test host."""

from support.data import REPOSITORY


def main():
    from host.session import start

    app = start()
    panel = app.open("SeedParzen")
    app.click(panel.example_button)
    app.click(panel.apply_button)
    panel.points.node.AddControlPointWorld([28.0, 30.0, 16.5], "on healthy tissue")
    for key in ("scatter", "neighbours"):
        app.click(panel.boxes[key])
    app.picture(REPOSITORY / "docs" / "images" / "parzen-panel.png")
    app.reset()
    assert not app.take_problems()
