"""What is bright on routine FLAIR and is no lesion, simulated in a real scan."""

import numpy as np

from LesionSuiteLib.anatomy.lattice import ramp
from LesionSuiteLib.automatic.network_scan import POSITION_MM, VENTRICLE_MM
from LesionSuiteLib.core.arrays import Intensities
from LesionSuiteLib.learn.method.canvas import Canvas

# Fluid this near to the atlas's ventricles is ventricle.
_ATLAS_ERROR_MM = (4.0, 8.0)
# The frontal horns' tips lie before the first of these places in the template, the occipital horns behind
# the second.
_FRONTAL_MM, _OCCIPITAL_MM = 20.0, -55.0
# The course of the bands behind the trigone in the template: places forward, and across.
_BAND_MM = ((-92, -80, -65, -50, -30), (16, 25, 32, 36, 38))


def add_lining_and_caps(canvas: Canvas) -> None:
    """The ventricles' bright lining, caps on their horns, and plexus or flowing fluid within them."""
    near = ramp(canvas.place("near_ventricle"), *np.exp(-np.array(_ATLAS_ERROR_MM[::-1]) / VENTRICLE_MM))
    ventricles = (1 - ramp(canvas.grid.data, 0.45, 0.85)) * near * (canvas.grid.data > 0)
    forward = canvas.place("forward") * POSITION_MM
    horns = ramp(forward, _FRONTAL_MM - 4, _FRONTAL_MM + 6) + canvas.between(0, 0.5) * ramp(
        -forward, -_OCCIPITAL_MM - 8, -_OCCIPITAL_MM + 8
    )
    lining = canvas.between(0.2, 0.9) * ramp(canvas.blur(ventricles, canvas.between(0.7, 1.4)), 0.01, 0.2)
    caps = (
        canvas.between(0.2, 1.0) * horns * ramp(canvas.blur(ventricles, canvas.between(1.3, 2.4)), 0.005, 0.1)
    )
    excess = np.maximum(lining, caps) * np.exp(0.3 * canvas.field(20))
    canvas.flair += ramp(canvas.grid.data, 0.45, 0.95) * np.maximum(
        excess - np.maximum(canvas.flair - 1, 0), 0
    )
    if canvas.chance(0.5):
        patches = ramp(canvas.field(6), 0.8, 1.6) * ramp(canvas.blur(ventricles, 1.5), 0.6, 0.9)
        canvas.flair += canvas.between(0.6, 1.4) * patches * (1 - canvas.truth)


def add_haze(canvas: Canvas) -> None:
    """Brightness without an edge, as of the long tracts, and of the terminal zones behind the ventricles."""
    behind = ramp(-canvas.place("forward") * POSITION_MM, 10, -_OCCIPITAL_MM)
    where = canvas.place("white") * np.sqrt(canvas.place("near_ventricle")) * (0.5 + behind)
    patches = ramp(canvas.field(18) + canvas.between(0, 0.5) * canvas.field(3), -1, 2)
    _brighten(canvas, canvas.between(0.05, 0.2) * where * patches)


def add_posterior_bands(canvas: Canvas) -> None:
    """Thin sheets along the trigones and beyond: closed occipital horns, tapetum and optic radiations."""
    across, forward, up = (canvas.place(name) * POSITION_MM for name in ("across", "forward", "up"))
    across += (
        canvas.between(-2, 2) + 1.2 * canvas.field(30) - np.interp(forward, *_BAND_MM).astype(np.float32)
    )
    sheet = np.exp(-0.5 * (across / canvas.between(0.8, 1.6)) ** 2 - ((up - 2) / canvas.between(7, 14)) ** 2)
    sheet *= ramp(forward, -95, -80) * ramp(-forward, 25, 45) * ramp(canvas.grid.data, 0.8, 0.95)
    _brighten(canvas, canvas.between(0.2, 0.55) * sheet * np.exp(0.25 * canvas.field(20)))


def _brighten(canvas: Canvas, excess: Intensities) -> None:
    """Lift normal tissue to so much above white matter, unless it is as bright already."""
    own = np.maximum(canvas.blur(canvas.flair, 1.0) - 1, 0)
    canvas.flair += canvas.tissue * np.maximum(excess - own, 0)


def add_bright_surface(canvas: Canvas) -> None:
    """Patches like the dura, fat and vessels that a loose brain mask lets in, and cortex near a coil."""
    inside = canvas.grid.data > 0
    edge = (1 - ramp(canvas.blur(inside, canvas.between(1, 4)), 0.8, 0.97)) * inside
    canvas.flair += canvas.between(0.4, 1.8) * edge * ramp(canvas.field(canvas.between(6, 24)), 1.1, 1.9)
    cortex = ramp(canvas.blur(canvas.grid.data, 0.7), 1.0, 1.2) * canvas.place("grey") * (1 - canvas.truth)
    canvas.flair += canvas.between(0, 0.25) * cortex * ramp(canvas.field(30), -0.5, 2)
