"""What a review is about, as bytes for a saved scene, so that no later method alters it.

Each ROI keeps its window's values and its ladder of levels, from which contours follow by geometry
alone. Places are voxel indices, which hold wherever a transform has since put the scans.
"""

import io
import json
import zipfile
import zlib
from collections.abc import Mapping
from typing import Any

import numpy as np
import shapely

from LesionSuiteLib.anatomy.regions import Place
from LesionSuiteLib.anatomy.survey import Survey
from LesionSuiteLib.core.arrays import Array
from LesionSuiteLib.core.errors import InputError
from LesionSuiteLib.core.intensity import finite_image
from LesionSuiteLib.core.lesions import Lesions
from LesionSuiteLib.core.outlines import Outline
from LesionSuiteLib.core.resample import resample
from LesionSuiteLib.core.volume import Volume
from LesionSuiteLib.io.text import plain
from LesionSuiteLib.longitudinal.activity import Activity, Foci
from MACCPropagateLib.method.contour_fit import Fit
from MACCPropagateLib.method.contours import Relief
from MACCPropagateLib.method.paper import PaperPropagation
from MACCPropagateLib.method.propagation import Propagation
from MACCPropagateLib.method.recontour import Contouring
from MACCPropagateLib.method.rois import Roi
from MACCPropagateLib.review import Review

CHANGED = "an input has been changed since Apply, so this review cannot go on. Apply again."
_Arrays = dict[str, Array]


def pack_review(review: Review) -> Array:
    """The review's items as an array of bytes."""
    found, arrays = review.found, _Arrays()
    facts: dict[str, Any] = {
        "after": _pack_contouring(review.contouring, "after", arrays),
        "lost": review.lost,
    }
    facts["checksums"] = [_checksum(review.grid, review.contouring.plane)]
    if isinstance(found, Propagation):
        to_followup = np.linalg.inv(found.followup.index_to_world)
        facts["checksums"].append(_checksum(found.before.image, found.before.plane))
        facts |= {
            "before": _pack_contouring(found.before, "before", arrays),
            "candidates": _pack_lesions(found.candidates, "candidates", arrays),
            "alignment": found.alignment,
            "baseline": to_followup @ found.baseline_to_followup @ found.before.image.index_to_world,
            "contoured_on": to_followup @ found.contouring.image.index_to_world,
        }
        facts["evidence"] = {
            "accepted": sorted(found.accepted),
            "confidence": list(found.confidence.items()),
            "unassessed": sorted(found.unassessed),
            "halfway_mm3": list(found.halfway_mm3.items()),
            "least_mm": found.least_mm,
            "lesion_model": found.lesion_model,
            "foci": found.foci and _pack_foci(found.foci, found.followup),
            "unchanged": None
            if found.unchanged is None
            else _pack_lesions(found.unchanged, "unchanged", arrays),
        }
    saved = io.BytesIO()
    arrays["facts"] = np.frombuffer(json.dumps(plain(facts)).encode(), np.uint8)
    np.savez_compressed(saved, **arrays)  # type: ignore[arg-type]
    return np.frombuffer(saved.getvalue(), np.uint8)


def unpack_review(
    stored: Array, image: Volume, baseline: Volume | None = None, brain: Volume | None = None
) -> Review:
    """The review that `pack_review` stored, on the scans as they lie now."""
    try:
        with np.load(io.BytesIO(stored.tobytes())) as archive:
            return _review(dict(archive), image, baseline, brain)
    except InputError:
        raise
    except (
        zipfile.BadZipFile,
        zlib.error,
        shapely.errors.GEOSException,
        LookupError,
        TypeError,
        ValueError,
    ) as error:
        raise InputError("the review saved in this scene is damaged. Apply again.") from error


def _review(arrays: _Arrays, image: Volume, baseline: Volume | None, brain: Volume | None) -> Review:
    facts = json.loads(arrays["facts"].tobytes())
    checksums = [_checksum(image, facts["after"]["plane"])]
    checksums += [] if baseline is None else [_checksum(baseline, facts["before"]["plane"])]
    if checksums != facts["checksums"]:
        raise InputError(CHANGED)
    if baseline is None:
        return Review(_contouring(facts["after"], "after", arrays, image))
    contoured = resample(image, Volume(image.data, image.index_to_world @ np.array(facts["contoured_on"])))
    evidence = facts["evidence"]
    found = (PaperPropagation if evidence["unchanged"] is None else Propagation)(
        _contouring(facts["before"], "before", arrays, baseline),
        _contouring(facts["after"], "after", arrays, contoured),
        image,
        image.index_to_world @ np.array(facts["baseline"]) @ np.linalg.inv(baseline.index_to_world),
        facts["alignment"],
        _lesions(facts["candidates"], "candidates", arrays, image),
        frozenset(evidence["accepted"]),
        unchanged=None
        if evidence["unchanged"] is None
        else _lesions(evidence["unchanged"], "unchanged", arrays, image),
        confidence=dict(evidence["confidence"]),
        unassessed=frozenset(evidence["unassessed"]),
        halfway_mm3=dict(evidence["halfway_mm3"]),
        least_mm=evidence["least_mm"],
        survey=Survey(image, brain),
        foci=_foci(evidence["foci"], image) if evidence.get("foci") else None,
        lesion_model=evidence.get("lesion_model"),
    )
    return Review(found, facts["lost"])


def _checksum(image: Volume, plane: str) -> int:
    stack = finite_image(image).as_slices(plane)
    return zlib.crc32(stack.data.tobytes(), zlib.crc32(repr(stack.shape).encode()))


def _pack_foci(foci: Foci, grid: Volume) -> dict[str, Any]:
    activity = [
        {key: value for key, value in vars(one).items() if key not in ("footprint", "evidence")}
        | {"positions": grid.voxel_at(one.positions), "changes": list(one.changes.items())}
        for one in foci.activity
    ]
    return {"activity": activity, "places": list(foci.places.items()), "resolution_mm": foci.resolution_mm}


def _foci(facts: Mapping[str, Any], grid: Volume) -> Foci:
    activity = [
        Activity(
            **one
            | {
                "positions": grid.to_world(one["positions"]),
                "changes": dict(one["changes"]),
                "place": Place(*one["place"]),
            }
        )
        for one in facts["activity"]
    ]
    return Foci(activity, {label: Place(*place) for label, place in facts["places"]}, facts["resolution_mm"])


def _pack_contouring(found: Contouring, key: str, arrays: _Arrays) -> dict[str, Any]:
    fits = found.fits
    arrays[f"{key}_values"] = np.concatenate([[], *(fit.relief.values.ravel() for fit in fits)]).astype("<f4")
    arrays[f"{key}_pixels"] = np.concatenate([[], *(fit.roi.pixels.ravel() for fit in fits)]).astype(bool)
    rois = [
        {
            "label": fit.roi.label,
            "slice": fit.roi.slice_index,
            "window": [(part.start, part.stop) for part in fit.roi.window],
            "drawn": None if fit.roi.drawn is None else shapely.to_wkb(fit.roi.drawn, hex=True),
            "levels": (fit.levels[0], fit.levels[-1], len(fit.levels)),
            "chosen": fit.chosen,
        }
        for fit in fits
    ]
    given = _pack_lesions(found.given, f"{key}_given", arrays)
    return {"plane": found.plane, "on_failure": found.on_failure, "rois": rois, "given": given}


def _contouring(facts: Mapping[str, Any], key: str, arrays: _Arrays, image: Volume) -> Contouring:
    fits, start = [], 0
    for one in facts["rois"]:
        (top, bottom), (left, right) = one["window"]
        shape, end = (bottom - top, right - left), start + (bottom - top) * (right - left)
        values, pixels = (arrays[f"{key}_{part}"][start:end].reshape(shape) for part in ("values", "pixels"))
        drawn = None if one["drawn"] is None else shapely.from_wkb(one["drawn"])
        roi = Roi(one["label"], one["slice"], (slice(top, bottom), slice(left, right)), pixels, drawn)
        relief = Relief.around(values, pixels, np.linspace(*one["levels"]))
        fits.append(Fit(roi, relief, relief.areas(), one["chosen"]))
        start = end
    given = _lesions(facts["given"], f"{key}_given", arrays, image)
    return Contouring(image, facts["plane"], given, tuple(fits), facts["on_failure"])


def _pack_lesions(lesions: Lesions, key: str, arrays: _Arrays) -> dict[str, Any]:
    arrays[f"{key}_voxels"] = np.flatnonzero(lesions.labels.data)
    arrays[f"{key}_labels"] = lesions.labels.data.take(arrays[f"{key}_voxels"])
    points = np.concatenate([np.zeros((0, 3)), *(one.points for one in lesions.outlines)])
    arrays[f"{key}_rings"] = lesions.labels.to_index(points)
    return {
        "rings": [(one.label, len(one.points)) for one in lesions.outlines],
        "names": list(lesions.names.items()),
        "colours": list(lesions.colours.items()),
    }


def _lesions(facts: Mapping[str, Any], key: str, arrays: _Arrays, grid: Volume) -> Lesions:
    labels = np.zeros(grid.shape, np.int32)
    labels.flat[arrays[f"{key}_voxels"]] = arrays[f"{key}_labels"]
    rings = np.split(
        grid.to_world(arrays[f"{key}_rings"]), np.cumsum([size for _, size in facts["rings"]], dtype=int)
    )
    outlines = tuple(Outline(label, ring) for (label, _), ring in zip(facts["rings"], rings, strict=False))
    colours = {label: tuple(colour) for label, colour in facts["colours"]}
    return Lesions(grid.like(labels), outlines, dict(facts["names"]), colours)
