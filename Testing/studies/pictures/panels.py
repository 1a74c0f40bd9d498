"""Every panel at work, on real series or the simulated patient, as Slicer's main window shows it."""

import numpy as np
from PIL import Image

from host import IN_SLICER, start
from support.data import DATA, REPOSITORY
from support.follow_ups import load_series

# A small laptop's screen.
_WINDOW, _PANEL_WIDTH = (1366, 768), 440
_GREYS = 128


def keys(pressed):
    def press(app, _panel):
        for key in pressed:
            app.key(key)

    return press


def track(app, panel):
    app.click_row(panel.table.widget, 2)


def clusterize(app, _panel):
    mouse = app.view("LesionSuite1")
    mouse.scroll(3)
    mouse.click([19, 30, 10.5])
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
}
# By file name: the series, and the keys that are pressed after Apply.
FOLLOW_UPS = {"follow-panel": ("ljubljana-long12", "NN"), "follow-three-visits": ("catania14", "NNNNN")}


def apply(app, panel):
    import qt

    app.window.resize(*_WINDOW)
    app.window.resizeDocks(
        [app.window.findChild("QDockWidget", "PanelDockWidget")], [_PANEL_WIDTH], qt.Qt.Horizontal
    )
    app.click(panel.apply_button)


def save(app, name):
    path = REPOSITORY / "docs" / "images" / f"{name}.png"
    app.picture(path)
    # Half of the palette is grey: left to itself, Pillow would tint the scans.
    pixels = np.asarray(Image.open(path).convert("RGB"))
    coloured, step = np.ptp(pixels, axis=2) > 1, 256 // _GREYS
    colours = Image.fromarray(pixels[coloured][None]).quantize(256 - _GREYS, Image.Quantize.FASTOCTREE)
    indices = pixels[..., 0] // step
    indices[coloured] = _GREYS + np.asarray(colours)[0]
    picture = Image.fromarray(indices)
    picture.putpalette([*np.repeat(np.arange(step - 1, 256, step), 3).tolist(), *colours.getpalette()][:768])
    picture.save(path, optimize=True)
    # Views that were removed and made anew would lack their captions.
    app.unload_panels()
    app.close_scene()


def main():
    if not IN_SLICER:
        print("Skipped: these are taken in the application. Set SLICER.")
        return
    import slicer

    app = start()
    slicer.util.setStatusBarVisible(False)
    for name, (module, tab, work) in PANELS.items():
        panel = app.open(module, tab)
        app.click(panel.example_button)
        apply(app, panel)
        work(app, panel)
        save(app, name)
    for name, (series, pressed) in FOLLOW_UPS.items() if DATA.is_dir() else ():
        load_series(series)
        apply(app, panel := app.open("LesionSuite", "Follow-up"))
        keys(pressed)(app, panel)
        save(app, name)
    assert not app.take_problems()
