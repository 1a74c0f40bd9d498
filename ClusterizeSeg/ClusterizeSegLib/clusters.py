"""The automatic part of Clusterize: every cluster of every slice, at every level."""

import hashlib
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from ClusterizeSegLib.csf import CsfGuide, widened
from ClusterizeSegLib.heights import heights_of, scaled
from ClusterizeSegLib.parameters import PrepareParameters, Settings
from ClusterizeSegLib.sweep import TOP_LEVEL, sweep
from LesionSuiteLib.core.errors import InputError
from LesionSuiteLib.core.intensity import finite_image
from LesionSuiteLib.core.resample import resample
from LesionSuiteLib.core.volume import Array, Volume

# Grey matter on FLAIR and T2 stays below this multiple of the head's median.
_BRIGHTEST_CORTEX = 1.4


class Tissue(NamedTuple):
    """The usual height of the head's voxels, and the height that few healthy ones exceed."""

    usual: float
    ceiling: float


@dataclass(frozen=True, eq=False)
class Clusters:
    """Arrays indexed [slice, row, column] on the grid of `heights`, the smoothed image in percent.

    Cluster `c` of a slice, at level `t`, is `(labels == c) & (entry >= t)` in that slice.
    Removed CSF has the height -1.
    """

    heights: Volume
    labels: Array
    entry: Array
    parameters: PrepareParameters

    @classmethod
    def from_heights(cls, heights: Volume, parameters: PrepareParameters) -> "Clusters":
        extent = _settings(heights, parameters).extent_voxels
        return cls(heights, *sweep(heights.data, extent=extent, lowest=parameters.lowest_level), parameters)

    @property
    def settings(self) -> Settings:
        return _settings(self.heights, self.parameters)

    @property
    def count(self) -> int:
        """The number of clusters in all slices."""
        return int(self.labels.max(axis=(1, 2)).sum())

    @cached_property
    def tissue(self) -> Tissue:
        counts = sum(np.bincount(plane[plane > 0], minlength=TOP_LEVEL + 1) for plane in self.heights.data)
        head = np.where(np.arange(TOP_LEVEL + 1) > _quantile(np.asarray(counts), 0.98) / 4, counts, 0)
        median, quartile = _quantile(head, 0.5), _quantile(head, 0.75)
        # Two standard deviations, taken from a quartile so that lesions hardly move it. Scalp and
        # bright CSF do move it, hence the limit.
        return Tissue(median, min(median + 3 * (quartile - median), _BRIGHTEST_CORTEX * median))


def _quantile(counts: Array, share: float) -> float:
    """Interpolated between whole levels."""
    running = np.r_[0, np.cumsum(counts)]
    return float(np.interp(share * running[-1], running, np.arange(len(running)) - 0.5))


def _settings(grid: Volume, parameters: PrepareParameters) -> Settings:
    return parameters.settings(float(grid.spacing[1:].prod()), grid.voxel_mm3)


def find_clusters(
    image: Volume, parameters: PrepareParameters | None = None, *, csf: CsfGuide | None = None
) -> Clusters:
    """Scale and smooth an image in which lesions are bright, and find the clusters of each slice.

    With `csf`, what is dark on that scan is left out, and the clusters' parameters record the threshold.
    Reference: Clas, Groeschel and Wilke, Acad Radiol 2012;19:26-34.
    """
    parameters = parameters or PrepareParameters()
    stack = scaled(finite_image(image).as_slices(parameters.slice_axis), robust=not parameters.as_published)
    threshold = None if csf is None else csf.threshold(parameters.csf_threshold)
    parameters = replace(parameters, csf_threshold=threshold)
    removed = None if csf is None else resample(csf.mask(threshold), stack, "nearest")
    stack = downsampled(stack, parameters.downsample)
    settings = _settings(stack, parameters)
    mask = None
    if removed is not None:
        mask = downsampled(removed, parameters.downsample).data >= 0.5
        mask = widened(mask, settings.csf_margin_mm, stack.spacing[1:])
    heights = heights_of(stack, fwhm_mm=settings.smoothing_mm, csf=mask)
    clusters = Clusters.from_heights(stack.like(heights), parameters)
    if not clusters.count:
        raise InputError(
            f"no patch of {settings.extent_voxels} voxels is brighter than {parameters.lowest_level}%."
            " Lower the extent, the lowest level or the CSF threshold."
        )
    return clusters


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


def working_grid(image: Volume, parameters: PrepareParameters) -> Volume:
    """The grid on which an image's clusters lie."""
    return downsampled(image.as_slices(parameters.slice_axis), parameters.downsample)


def fingerprint(image: Volume) -> str:
    """A checksum of the voxels that is the same in every file format and storage order."""
    stack = finite_image(image).as_slices("axial")
    digest = hashlib.sha256(repr(stack.shape).encode("ascii"))
    for plane in stack.data:
        # Adding zero turns -0.0 into 0.0.
        digest.update((plane + np.float32(0)).astype("<f4").tobytes())
    return digest.hexdigest()
