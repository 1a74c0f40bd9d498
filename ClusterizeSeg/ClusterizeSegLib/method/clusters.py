"""The automatic part of Clusterize: every cluster of every slice, at every level."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from ClusterizeSegLib.method.csf_removal import CsfGuide, widened
from ClusterizeSegLib.method.normalisation import even_out_tissue, heights_of, scaled
from ClusterizeSegLib.method.threshold_sweep import NEVER, sweep
from ClusterizeSegLib.method.tissue_levels import Tissue, find_anatomy, tissue_of
from ClusterizeSegLib.parameters import PrepareParameters, Settings
from LesionSuiteLib.anatomy.checks import check_anatomy
from LesionSuiteLib.anatomy.survey import Anatomy, Survey
from LesionSuiteLib.automatic.wide_lesions import find_wide_lesions
from LesionSuiteLib.core.arguments import checked
from LesionSuiteLib.core.arrays import Array, Labels, Mask
from LesionSuiteLib.core.errors import InputError, collect_notices
from LesionSuiteLib.core.intensity import finite_image
from LesionSuiteLib.core.resample import resample
from LesionSuiteLib.core.volume import Image, MaskImage, Volume


@dataclass(frozen=True, eq=False)
class Clusters:
    """A scan's clusters at every level, as `find_clusters` and `read_prepared` return them.

    A level is a threshold in whole percent of the intensity range, and a voxel's height is the highest
    level that it reaches. Arrays are indexed [slice, row, column] on the grid of `heights`. In a slice,
    cluster `c` at level `t` is `(labels == c) & (entry >= t)`.

    Attributes
    ----------
    heights : Image
        The smoothed image in percent, from 0 to 99; -1 where CSF was removed.
    labels : Labels
        Each voxel's cluster, from 1 in each slice; 0 for none.
    entry : Array
        The level, in percent, at which each voxel enters its cluster; -1 for never.
    count : int
        The number of clusters in all slices.
    parameters : PrepareParameters
        What the clusters were found with, including any CSF threshold that was used.
    tissue : Tissue
        The median height of healthy tissue and its upper limit, in percent. Private.
    brain_mm3 : float or None
        The brain's volume in mm³; None if no brain was found.
    survey : Survey or None
        The scan's anatomy. Private.
    """

    heights: Image
    labels: Labels
    entry: Array
    parameters: PrepareParameters
    tissue: Tissue
    brain_mm3: float | None
    survey: Survey | None = None

    @property
    def settings(self) -> Settings:
        return _settings(self.heights, self.parameters)

    @cached_property
    def wide(self) -> Labels | None:
        """A label for each wide lesion, if there is any and the method is the default."""
        if self.survey is None or self.parameters.as_published:
            return None
        with collect_notices():
            anatomy = find_anatomy(self.survey)
        return _wide_lesions(anatomy, self.heights, self.parameters)

    def in_plane(self, plane: str) -> "Clusters":
        """The clusters of the same heights, in other slices."""
        heights, parameters = self.heights.as_slices(plane), replace(self.parameters, slice_axis=plane)
        labels, entry = swept(heights, parameters)
        return replace(self, heights=heights, labels=labels, entry=entry, parameters=parameters)

    @property
    def count(self) -> int:
        """The number of clusters in all slices."""
        return int(self.labels.max(axis=(1, 2)).sum())


@checked
def find_clusters(
    image: Image,
    parameters: PrepareParameters | None = None,
    *,
    csf: CsfGuide | None = None,
    brain: MaskImage | None = None,
) -> Clusters:
    """Find the bright clusters in each slice of a scan, at every threshold.

    Parameters
    ----------
    image : Image
        A scan in which lesions are bright: FLAIR or T2.
    parameters : PrepareParameters, optional
        None takes the defaults. `method="paper"` is the published method.
    csf : CsfGuide, optional
        From `csf_guide`. Voxels below `parameters.csf_threshold`, or else below the suggested
        threshold, are left out as CSF.
    brain : MaskImage, optional
        The brain, on any grid, in place of the automatic mask. It gives the brain's volume, the
        brightness of healthy tissue and the regions, and does not limit the clusters.

    Returns
    -------
    Clusters
        For `select_by_points` or `write_prepared`. If no brain is found, there is a `Notice` and
        `brain_mm3` is None.

    Raises
    ------
    InputError
        If the image is blank or has no cluster, or the given brain mask is empty or misses it.

    References
    ----------
    Clas P, Groeschel S, Wilke M. A semi-automatic algorithm for determining the demyelination load in
    metachromatic leukodystrophy. Academic Radiology 2012;19:26-34. doi:10.1016/j.acra.2011.09.008
    """
    parameters = PrepareParameters.from_dict(parameters.to_dict() if parameters else {})
    threshold = None if csf is None else csf.threshold(parameters.csf_threshold)
    parameters = replace(parameters, csf_threshold=threshold)
    stack = finite_image(image).as_slices(parameters.slice_axis)
    survey = csf.survey if csf and csf.survey and csf.survey.is_of(image, brain) else Survey(image, brain)
    anatomy = find_anatomy(survey)
    brain = None if anatomy is None else resample(anatomy.brain, stack)
    if anatomy is not None:
        check_anatomy(anatomy, shading=not parameters.as_published)
        # In a crop a large lesion could not be told from shading.
        if not parameters.as_published and anatomy.placement is not None:
            stack = even_out_tissue(stack, anatomy)
    heights = _heights(stack, brain, parameters, None if csf is None else csf.mask(threshold))
    labels, entry = swept(heights, parameters)
    if not labels.any():
        raise InputError(
            f"no patch of {_settings(heights, parameters).extent_voxels} voxels is brighter than"
            f" {parameters.lowest_level}%. Lower the extent, the lowest level or the CSF threshold."
        )
    wide = None if parameters.as_published else _wide_lesions(anatomy, heights, parameters)
    healthy = (
        None if brain is None else _on_working_grid(brain, stack, parameters) & (wide is None or wide == 0)
    )
    tissue = tissue_of(heights.data, healthy)
    brain_mm3 = None if brain is None else np.count_nonzero(brain.data) * brain.voxel_mm3
    clusters = Clusters(heights, labels, entry, parameters, tissue, brain_mm3, survey)
    vars(clusters)["wide"] = wide
    return clusters


def _wide_lesions(anatomy: Anatomy | None, heights: Image, parameters: PrepareParameters) -> Labels | None:
    """Bright CSF would join them, unless it has been removed."""
    if anatomy is None or (anatomy.contrast != "flair" and parameters.csf_threshold is None):
        return None
    found = find_wide_lesions(
        anatomy, heights, heights.like(heights.data == NEVER), expected=parameters.preset == "leukodystrophy"
    )
    return None if found is None else found.data


def swept(heights: Image, parameters: PrepareParameters) -> tuple[Labels, Array]:
    """Run the threshold sweep on these heights; returns the labels and entry levels."""
    extent = _settings(heights, parameters).extent_voxels
    return sweep(heights.data, extent=extent, lowest=parameters.lowest_level)


def _heights(
    stack: Image, brain: MaskImage | None, parameters: PrepareParameters, csf: MaskImage | None
) -> Image:
    if csf is not None and brain is not None:
        # Bright CSF would leave the tissue few levels, and most of it below the lowest.
        brain = brain.like(brain.data & ~resample(csf, stack, "nearest").data)
    working = downsampled(
        scaled(stack, robust=not parameters.as_published, brain=brain), parameters.downsample
    )
    settings = _settings(working, parameters)
    removed = None
    if csf is not None:
        removed = widened(
            _on_working_grid(csf, stack, parameters), settings.csf_margin_mm, working.spacing[1:]
        )
    return working.like(heights_of(working, fwhm_mm=settings.smoothing_mm, csf=removed))


def _on_working_grid(mask: MaskImage, stack: Image, parameters: PrepareParameters) -> Mask:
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
