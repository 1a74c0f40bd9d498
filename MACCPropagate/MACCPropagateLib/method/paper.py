"""`--method paper`: propagation by re-contouring each ROI on the follow-up (Wack et al. 2013)."""

from dataclasses import replace

import numpy as np

from LesionSuiteLib.anatomy.registration import halfway
from LesionSuiteLib.core.arrays import Matrix
from LesionSuiteLib.core.errors import InputError, concerning
from LesionSuiteLib.core.lesions import Lesions
from LesionSuiteLib.core.resample import resample, resample_labels
from LesionSuiteLib.core.volume import Image
from MACCPropagateLib.findings import LESIONS_CUT_OFF
from MACCPropagateLib.method.propagation import Propagation
from MACCPropagateLib.method.recontour import Contouring, fit_rois
from MACCPropagateLib.parameters import PropagateParameters

# Judgement: a failed ROI of up to this area is a speck that resampling left at a lesion's end.
_SLIVER_PIXELS = 4
# The least change of volume that `track` reports by default: failures this large could pass for one.
_FAILED_SHARE = 0.2


class PaperPropagation(Propagation):
    """Its changes are those of the contours, and it has no foci."""

    def unassessed_labels(self) -> frozenset[int]:
        """The lesions that have no ROI on the follow-up, or whose failed ROIs hold much of their area."""
        failed, whole = (dict.fromkeys(self.before.given.ids, 0.0) for _ in range(2))
        for fit in self.contouring.fits:
            whole[fit.roi.label] += fit.roi.area
            failed[fit.roi.label] += fit.roi.area * (fit.status == "failed")
        return frozenset(label for label in whole if failed[label] >= _FAILED_SHARE * whole[label])


def propagate_by_contours(
    baseline: Image,
    lesions: Lesions,
    followup: Image,
    transform: Matrix,
    alignment: float,
    parameters: PropagateParameters,
) -> PaperPropagation:
    """Each ROI re-contoured on both scans, without candidates."""
    image, halfway_mm3 = followup, {}
    with concerning("baseline"):
        before = fit_rois(baseline, lesions, parameters, plain=True)
        if parameters.halfway and not np.allclose(transform, np.eye(4)):
            # A grid turned half as far as the baseline's is the halfway space, as the follow-up sees it.
            image = resample(followup, followup.moved(halfway(transform)))
            earlier = resample(baseline, image.moved(np.linalg.inv(transform)))
            drawn = replace(lesions, labels=resample_labels(lesions.labels, earlier), outlines=())
            again = fit_rois(earlier, drawn, parameters, plain=True).lesions
            halfway_mm3 = {label: again.volume_mm3(label) for label in lesions.ids}
    carried = _move_lesions(before.given, transform, image)
    with concerning("follow-up"):
        after = fit_rois(image, carried, parameters, plain=True)
    return PaperPropagation(
        before,
        _without_slivers(after) if parameters.on_failure == "rectangle" else after,
        followup,
        transform,
        alignment,
        Lesions(followup.like(np.zeros(followup.shape, np.int32))),
        halfway_mm3=halfway_mm3,
        least_mm=parameters.least_size,
    )


def _move_lesions(lesions: Lesions, transform: Matrix, image: Image) -> Lesions:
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
        LESIONS_CUT_OFF.notify(count=len(cut_off), first=cut_off[0])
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
