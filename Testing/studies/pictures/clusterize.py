"""The ClusterizeSeg panel on the simulated leukodystrophy, in the test host."""

from support.data import REPOSITORY


def main():
    from host.session import start

    app = start()
    panel = app.open("ClusterizeSeg")
    app.click(panel.example_button)
    app.click(panel.apply_button)
    mouse = app.view("LesionSuite1")
    mouse.scroll(3)
    for right, front in ((19, 30), (-19, 30), (25, -38)):
        mouse.click([right, front, 10.5])
    mouse.move([-25, -38, 10.5])
    app.picture(REPOSITORY / "docs" / "images" / "clusterize-panel.png")
    app.reset()
    assert not app.take_problems()
