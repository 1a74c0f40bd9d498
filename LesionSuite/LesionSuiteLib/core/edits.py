"""Lesions whose voxels a user may have changed since their outlines were drawn."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from LesionSuiteLib.core.errors import InputError
from LesionSuiteLib.core.lesions import Lesions
from LesionSuiteLib.core.outlines import Outline, outlines_of, plane_of, rasterise, region_from_mask
from LesionSuiteLib.core.volume import MaskImage


def with_outlines(lesions: Lesions, outlines: Sequence[Outline]) -> Lesions:
    """Attach the outlines. On a slice where a lesion was edited, its pixels' boundary replaces them."""
    if not outlines:
        return lesions
    try:
        stack = lesions.labels.as_slices(plane_of(outlines, lesions.labels))
    except InputError:
        return lesions  # The label map was rotated, and the outlines no longer lie in its slices.
    drawn = rasterise(outlines, stack).data
    differs = np.nonzero(drawn != stack.data)
    edited = {
        (int(index), int(label))
        for labels in (drawn, stack.data)
        for index, label in zip(differs[0], labels[differs], strict=True)
        if label
    }
    kept = [
        outline
        for outline in outlines
        if outline.label in lesions.voxels
        and (round(stack.to_index(outline.points[0])[0]), outline.label) not in edited
    ]
    for index, label in sorted(edited):
        kept += outlines_of(region_from_mask(stack.data[index] == label), label, index, stack)
    return replace(lesions, outlines=tuple(kept))


def trace_mask(mask: MaskImage, label: int, plane: str) -> list[Outline]:
    """The edges of a mask's voxels, slice by slice."""
    stack = mask.as_slices(plane)
    regions = map(region_from_mask, stack.data)
    return [ring for index, one in enumerate(regions) for ring in outlines_of(one, label, index, stack)]
