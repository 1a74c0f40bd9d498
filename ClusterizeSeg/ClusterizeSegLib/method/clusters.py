"""The automatic part of Clusterize: every cluster of every slice, at every level."""

from dataclasses import dataclass, replace

import numpy as np

from ClusterizeSegLib.method.csf_removal import CsfGuide, widened
from ClusterizeSegLib.method.normalisation import heights_of, scaled
from ClusterizeSegLib.method.threshold_sweep import sweep
from ClusterizeSegLib.method.tissue_levels import Tissue, find_brain, tissue_of
from ClusterizeSegLib.parameters import PrepareParameters, Settings
from LesionSuiteLib.core.arguments import checked
from LesionSuiteLib.core.arrays import Array
from LesionSuiteLib.core.errors import InputError
from LesionSuiteLib.core.intensity import finite_image
from LesionSuiteLib.core.resample import resample
from LesionSuiteLib.core.volume import Volume


@dataclass(frozen=True, eq=False)
class Clusters:
    """Arrays indexed [slice, row, column] on the grid of `heights`, the smoothed image in percent.

    Cluster `c` of a slice, at level `t`, is `(labels == c) & (entry >= t)` in that slice.
    Removed CSF has the height -1. `brain_mm3` is None if no brain was found.
    """

    heights: Volume
    labels: Array
    entry: Array
    parameters: PrepareParameters
    tissue: Tissue
    brain_mm3: float | None

    @property
    def settings(self) -> Settings:
        return _settings(self.heights, self.parameters)

    @property
    def count(self) -> int:
        """The number of clusters in all slices."""
        return int(self.labels.max(axis=(1, 2)).sum())


@checked
def find_clusters(
    image: Volume,
    parameters: PrepareParameters | None = None,
    *,
    csf: CsfGuide | None = None,
    brain: Volume | None = None,
) -> Clusters:
    """Scale and smooth an image in which lesions are bright, and find the clusters of each slice.

    With `csf`, what is dark on that scan is left out, and the clusters' parameters record the threshold.
    `brain` takes the place of the automatic brain mask, which is measured but limits no cluster.
    Reference: Clas, Groeschel and Wilke, Acad Radiol 2012;19:26-34.
    """
    parameters = PrepareParameters.from_dict(parameters.to_dict() if parameters else {})
    threshold = None if csf is None else csf.threshold(parameters.csf_threshold)
    parameters = replace(parameters, csf_threshold=threshold)
    stack = finite_image(image).as_slices(parameters.slice_axis)
    heights = _heights(stack, parameters, None if csf is None else csf.mask(threshold))
    labels, entry = swept(heights, parameters)
    if not labels.any():
        raise InputError(
            f"no patch of {_settings(heights, parameters).extent_voxels} voxels is brighter than"
            f" {parameters.lowest_level}%. Lower the extent, the lowest level or the CSF threshold."
        )
    brain = find_brain(stack, brain)
    tissue = tissue_of(heights.data, None if brain is None else _on_working_grid(brain, stack, parameters))
    brain_mm3 = None if brain is None else np.count_nonzero(brain.data) * brain.voxel_mm3
    return Clusters(heights, labels, entry, parameters, tissue, brain_mm3)


def swept(heights: Volume, parameters: PrepareParameters) -> tuple[Array, Array]:
    """The labels and entry levels that some heights give."""
    extent = _settings(heights, parameters).extent_voxels
    return sweep(heights.data, extent=extent, lowest=parameters.lowest_level)


def _heights(stack: Volume, parameters: PrepareParameters, csf: Volume | None) -> Volume:
    working = downsampled(scaled(stack, robust=not parameters.as_published), parameters.downsample)
    settings = _settings(working, parameters)
    removed = None
    if csf is not None:
        removed = widened(
            _on_working_grid(csf, stack, parameters), settings.csf_margin_mm, working.spacing[1:]
        )
    return working.like(heights_of(working, fwhm_mm=settings.smoothing_mm, csf=removed))


def _on_working_grid(mask: Volume, stack: Volume, parameters: PrepareParameters) -> Array:
    return downsampled(resample(mask, stack, "nearest"), parameters.downsample).data >= 0.5


def _settings(grid: Volume, parameters: PrepareParameters) -> Settings:
    return parameters.settings(float(grid.spacing[1:].prod()), grid.voxel_mm3)


def downsampled(stack: Volume, factor: int) -> Volume:
    """The mean of squares of `factor` pixels a side. Whole pixels keep volumes exact on the way back."""
    if factor == 1:
        return stack
    padded = np.pad(stack.data, [(0, 0), *((0, -size % factor) for size in stack.shape[1:])], mode="edge")
    slices, rows, columns = padded.shape
    blocks = padded.reshape(slices, rows // factor, factor, columns // factor, factor)
    to_fine = np.diag([1.0, factor, factor, 1.0])
    to_fine[1:3, 3] = (factor - 1) / 2
    return Volume(blocks.mean(axis=(2, 4), dtype=np.float32), stack.index_to_world @ to_fine)
