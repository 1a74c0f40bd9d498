"""Every panel at work on the simulated patient, as Slicer's main window shows it."""

from PIL import Image

from host import IN_SLICER, start
from support.data import REPOSITORY

# Tall enough for the longest panel.
_WINDOW = (1440, 900)


def keys(pressed):
    def press(app, _panel):
        for key in pressed:
            app.key(key)

    return press


def track(app, panel):
    app.click_row(panel.table.widget, 2)


def growing(app, panel):
    app.click_row(panel.table.widget, [row["status"] for row in panel.table.rows].index("new"))


def clusterize(app, _panel):
    mouse = app.view("LesionSuite1")
    mouse.scroll(3)
    for right, front in ((19, 30), (-19, 30), (25, -38)):
        mouse.click([right, front, 10.5])
    mouse.move([-25, -38, 10.5])


def parzen(app, panel):
    panel.points.node.AddControlPointWorld([28.0, 30.0, 16.5], "on healthy tissue")
    for key in ("scatter", "neighbours"):
        app.click(panel.boxes[key])


# By file name: the module, its tab, and what is done after Apply.
PANELS = {
    "segment-panel": ("LesionSuite", "Segment", keys("AAA")),
    "lesionsuite-measure": ("LesionSuite", "Measure", keys("")),
    "lesionsuite-compare": ("LesionSuite", "Compare", keys("")),
    "lesionsuite-track": ("LesionSuite", "Track", track),
    "macc-recontour-panel": ("MACCPropagate", "Re-contour", keys("AAAUA")),
    "macc-propagate-panel": ("MACCPropagate", "Propagate", keys("AA")),
    "clusterize-panel": ("ClusterizeSeg", None, clusterize),
    "parzen-panel": ("SeedParzen", None, parzen),
    "rim-panel": ("RimDetect", None, keys("55")),
    "application": ("LesionSuite", "Track", growing),
}


def save(app, name):
    path = REPOSITORY / "docs" / "images" / f"{name}.png"
    app.picture(path)
    picture = Image.open(path).convert("RGB")
    picture.quantize(256, Image.Quantize.MAXCOVERAGE, dither=Image.Dither.NONE).save(path, optimize=True)
    app.reset()


def main():
    if not IN_SLICER:
        print("Skipped: these are taken in the application. Set SLICER.")
        return
    import slicer

    app = start()
    app.window.resize(*_WINDOW)
    slicer.util.setDataProbeVisible(False)
    slicer.util.setApplicationLogoVisible(False)
    slicer.util.setModuleHelpSectionVisible(False)
    for name, (module, tab, work) in PANELS.items():
        panel = app.open(module, tab)
        app.click(panel.example_button)
        app.click(panel.apply_button)
        work(app, panel)
        save(app, name)
    assert not app.take_problems()
