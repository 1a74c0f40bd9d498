"""Propagation by re-contouring each ROI on the follow-up (Wack et al. 2013).

This is `--method paper`. With the other method it makes the contours of a scene of format 1 again.
"""

from dataclasses import replace

import numpy as np

from LesionSuiteLib.core.arrays import Matrix
from LesionSuiteLib.core.errors import InputError, concerning, notify
from LesionSuiteLib.core.lesions import Lesions
from LesionSuiteLib.core.resample import resample, resample_labels
from LesionSuiteLib.core.volume import Image
from MACCPropagateLib.method.faded_and_grown import grown_lesions, without_faded
from MACCPropagateLib.method.recontour import Contouring, recontour
from MACCPropagateLib.parameters import PropagateParameters

# Judgement: a failed ROI of up to this area is a speck that resampling left at a lesion's end.
_SLIVER_PIXELS = 4
# The least change of volume that `track` reports by default: failures this large could pass for one.
_FAILED_SHARE = 0.2


def contoured_followup(
    baseline: Image, lesions: Lesions, image: Image, transform: Matrix, parameters: PropagateParameters
) -> Contouring:
    """The baseline's lesions on `image`, which lies in the follow-up's space."""
    carried = _moved(lesions, transform, image)
    with concerning("follow-up"):
        return _contoured(image, carried, baseline.moved(transform), parameters)


def unassessed_labels(found: Contouring, given: Lesions) -> frozenset[int]:
    """The lesions that have no ROI on the follow-up, or whose failed ROIs hold much of their area."""
    failed, whole = dict.fromkeys(given.ids, 0.0), dict.fromkeys(given.ids, 0.0)
    for fit in found.fits:
        whole[fit.roi.label] += fit.roi.area
        failed[fit.roi.label] += fit.roi.area * (fit.status == "failed")
    return frozenset(label for label in whole if failed[label] >= _FAILED_SHARE * whole[label])


def _contoured(
    image: Image, lesions: Lesions, baseline: Image, parameters: PropagateParameters
) -> Contouring:
    """The follow-up's contours. The default method also uses the aligned baseline."""
    found = recontour(image, lesions, parameters)
    if parameters.method != "paper":
        before = resample(baseline, found.stack).data
        found = without_faded(found, before)
        if (grown := grown_lesions(found, before)) is not None:
            again = recontour(image, grown, replace(parameters, slice_axis=found.plane))
            found = replace(without_faded(again, before), given=found.given)
    return _without_slivers(found) if parameters.on_failure == "rectangle" else found


def _moved(lesions: Lesions, transform: Matrix, image: Image) -> Lesions:
    """The lesions on the follow-up's grid. One too thin to fill a voxel there keeps the voxels it touches."""
    source = lesions.labels.moved(transform)
    if np.allclose(transform, np.eye(4)) and (exact := source.rearranged_as(image)) is not None:
        return replace(lesions, labels=exact)
    moved = resample_labels(source, image)
    labels, present = moved.data.copy(), set(Lesions(moved).ids)
    cut_off = []
    for label, voxels in lesions.voxels.items():
        points = source.to_world(voxels)
        inside = image.contains(points)
        if not inside.all():
            cut_off.append(label)
        if label not in present:
            touched = tuple(image.voxel_at(points[inside]).T)
            labels[touched] = np.where(labels[touched] > 0, labels[touched], label)
    if len(lesions) and not labels.any():
        raise InputError(
            "the lesions lie outside the follow-up scan. Check the transform, or let it be registered."
        )
    if cut_off:
        notify(f"{len(cut_off)} lesion(s), such as {cut_off[0]}, are cut off by the follow-up's edge.")
    return replace(lesions, labels=image.like(labels), outlines=())


def _without_slivers(found: Contouring) -> Contouring:
    """Drop the failed specks that reslicing leaves at the ends of a lesion that was otherwise found."""
    alive = {fit.roi.label for fit in found.fits if fit.status == "contoured"}
    kept = (
        fit
        for fit in found.fits
        if fit.status == "contoured" or fit.roi.area > _SLIVER_PIXELS or fit.roi.label not in alive
    )
    return replace(found, fits=tuple(kept))
