"""A copy of an example on which disease and normal variants are painted."""

from dataclasses import replace
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike

from LesionSuiteLib.anatomy.lattice import ramp
from LesionSuiteLib.core.arrays import Array, Intensities
from LesionSuiteLib.core.filters import gaussian
from LesionSuiteLib.core.resample import stretch_onto, with_spacing
from LesionSuiteLib.core.volume import Volume
from LesionSuiteLib.learn.method.examples import Example

# Shares of white matter's signal between which a voxel goes from fluid to tissue.
_FLUID, _TISSUE = 0.45, 0.85


class Canvas:
    """`flair`, `t1` and `truth` are changed in place. All maps lie on `grid`."""

    def __init__(self, example: Example, random: np.random.Generator) -> None:
        self.example, self.random, self.grid = example, random, example.scan.flair
        self.flair, self.truth = self.grid.data.copy(), example.truth.copy()
        self.t1 = None if example.scan.t1 is None else example.scan.t1.copy()

    @cached_property
    def tissue(self) -> Intensities:
        """Each voxel's share of tissue, as against fluid or what lies outside the brain."""
        return ramp(self.grid.data, _FLUID, _TISSUE)

    def place(self, name: str, grid: Volume | None = None) -> Intensities:
        return self.example.scan.place_on(name, grid or self.grid)

    def blur(self, data: Array, sd_mm: ArrayLike, grid: Volume | None = None) -> Intensities:
        return gaussian(data, sd_mm / (grid or self.grid).spacing, "nearest", 3)

    def field(self, width_mm: float, grid: Volume | None = None) -> Intensities:
        """Smooth noise with an SD of about 1, whose hills are about this wide."""
        grid = grid or self.grid
        steps = np.maximum(np.round(width_mm / 2 / grid.spacing), 1).astype(int)
        knots = grid.cropped(tuple(slice(None, None, step) for step in steps))
        noise = gaussian(self.random.standard_normal(knots.shape, np.float32), 0.8)
        return stretch_onto(knots.like(noise / noise.std()), grid)

    def between(self, low: float, high: float) -> float:
        return float(self.random.uniform(low, high))

    def chance(self, share: float) -> bool:
        return bool(self.random.random() < share)

    @cached_property
    def fine(self) -> Volume:
        """The same field of view in 1 mm voxels, where shapes are drawn before thick slices average them."""
        return with_spacing(self.grid, 1.0)

    def from_fine(self, data: Array) -> Intensities:
        return with_spacing(self.fine.like(data), self.grid.spacing).data

    def make_example(self) -> Example:
        scan = replace(self.example.scan, flair=self.grid.like(self.flair), t1=self.t1)
        return replace(self.example, scan=scan, truth=self.truth)
