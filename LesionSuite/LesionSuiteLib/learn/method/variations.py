"""Another patient made from a labelled one: other disease, and other normal brightness."""

from collections.abc import Sequence

import numpy as np

from LesionSuiteLib.core.volume import MaskImage
from LesionSuiteLib.learn.method import disease, normal_variants
from LesionSuiteLib.learn.method.canvas import Canvas
from LesionSuiteLib.learn.method.examples import Example


def vary_example(example: Example, donors: Sequence[MaskImage], random: np.random.Generator) -> Example:
    """`donors` are other lesions in the template's space. Disease is added only where the atlas fits."""
    canvas = Canvas(example, random)
    if canvas.chance(0.5):
        disease.paint_out_lesions(canvas)
    else:
        disease.vary_lesion_contrast(canvas)
    if example.placement is not None:
        kind = random.choice(["shapes", "large", "diffuse", "none"], p=[0.5, 0.15, 0.15, 0.2])
        if kind == "shapes" and donors:
            disease.add_real_shapes(canvas, donors)
        elif kind == "large":
            disease.add_large_lesion(canvas)
        elif kind == "diffuse":
            disease.add_diffuse_disease(canvas)
        if canvas.chance(0.7):
            normal_variants.add_lining_and_caps(canvas)
        if canvas.chance(0.6):
            normal_variants.add_haze(canvas)
        if canvas.chance(0.6):
            normal_variants.add_posterior_bands(canvas)
    if canvas.chance(0.5):
        normal_variants.add_bright_surface(canvas)
    return canvas.make_example()
