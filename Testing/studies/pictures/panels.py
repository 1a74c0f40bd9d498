"""The panels of the LesionSuite and MACCPropagate modules on the simulated patient, in the test host."""

from support.data import REPOSITORY

_PICTURES = {
    "lesionsuite-measure": ("LesionSuite", "Measure", ""),
    "lesionsuite-compare": ("LesionSuite", "Compare", ""),
    "macc-recontour-panel": ("MACCPropagate", "Re-contour", "AAAUA"),
    "macc-propagate-panel": ("MACCPropagate", "Propagate", "AA"),
}


def main():
    from host.session import start

    app = start()
    for name, (module, tab, keys) in _PICTURES.items():
        panel = app.open(module, tab)
        app.click(panel.example_button)
        app.click(panel.apply_button)
        for key in keys:
            app.key(key)
        app.picture(REPOSITORY / "docs" / "images" / f"{name}.png")
        app.reset()
    assert not app.take_problems()
