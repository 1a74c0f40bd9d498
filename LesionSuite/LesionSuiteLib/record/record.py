"""What the software said of a patient's scans, and its file. A reader's decisions never change it.

The file has all places as voxel indices, which hold wherever a transform has since put the scans.
"""

import hashlib
import io
import json
import zipfile
import zlib
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple

import numpy as np

from LesionSuiteLib.anatomy.regions import Place
from LesionSuiteLib.anatomy.t1_signal import T1Signal
from LesionSuiteLib.core.arrays import Array
from LesionSuiteLib.core.errors import InputError
from LesionSuiteLib.core.lesions import Lesions, lesions_from_flat
from LesionSuiteLib.core.resample import resample
from LesionSuiteLib.core.volume import Image, MaskImage, Volume, blank_grid
from LesionSuiteLib.io.limits import MAX_VOXELS
from LesionSuiteLib.io.text import check_format_version, plain
from LesionSuiteLib.longitudinal.activity import Activity, Evidence
from LesionSuiteLib.longitudinal.course import Course, Interval
from LesionSuiteLib.longitudinal.lineage import Event
from LesionSuiteLib.record.voxels import (
    decode_runs,
    decode_voxels,
    encode_runs,
    encode_voxels,
    flat_at,
    positions_of,
    voxels_of,
)

RECORD_FORMAT = 1
# A subtraction is stored in steps of this share of white matter's signal, which is about its noise.
_RISE_STEP = 0.02
_SCALARS = ("label", "start", "visit", "site", "kind", "volume_mm3", "confidence", "counts")


class ScanMark(NamedTuple):
    """A visit's scan: the `voxel_checksum`, what the user calls the visit, and its Study Date if known."""

    checksum: str
    name: str = ""
    date: str = ""


@dataclass(frozen=True, eq=False)
class Record:
    """`brains` are the masks that were given, by visit. `chances` are the first visit's lesions'.

    `notes` tell of the model, and `tracking_uids` are those that came with given lesions.
    `ventricles_mm3` and `t1` are by visit.
    """

    course: Course
    scans: Sequence[ScanMark]
    brains: Mapping[int, MaskImage] = field(default_factory=dict)
    chances: Mapping[int, float] = field(default_factory=dict)
    notes: Sequence[str] = ()
    tracking_uids: Mapping[int, str] = field(default_factory=dict)
    ventricles_mm3: Mapping[int, float | None] = field(default_factory=dict)
    t1: Mapping[int, T1Signal] = field(default_factory=dict)

    def measures_of(self, visit: int, lesions: Lesions) -> dict[str, Any]:
        """The totals of a visit that its scans add to its lesions'."""
        dark = signal.totals(signal.measure(lesions)) if (signal := self.t1.get(visit)) else {}
        return {"ventricle_volume_mm3": self.ventricles_mm3.get(visit), **dark}

    @property
    def grids(self) -> list[Volume]:
        return [one.labels for one in self.course.visits]

    def place_scan(self, visit: int, scan: Image) -> Image | None:
        """The scan on the visit's grid, if it is that visit's, however it is stored or has been moved."""
        grid, slices = self.grids[visit].slices_view("axial"), scan.slices_view("axial")
        placed = [self.grids[visit].like(scan.data)] if scan.shape == self.grids[visit].shape else []
        placed += [resample(grid.like(slices.data), self.grids[visit])] if slices.shape == grid.shape else []
        return next((one for one in placed if voxel_checksum(one) == self.scans[visit].checksum), None)

    def moved_to(self, scans: Sequence[Image]) -> "Record":
        """For the same scans, in the same storage order, where they lie now."""
        if all(map(Volume.same_grid, self.grids, scans)):
            return self
        marks = [
            mark._replace(checksum=voxel_checksum(one)) for mark, one in zip(self.scans, scans, strict=True)
        ]
        return replace(unpack_record(pack_record(self), scans), scans=marks)


def voxel_checksum(scan: Image) -> str:
    """SHA-256 of a scan's values, which is the same for any file format and storage order."""
    data = np.ascontiguousarray(scan.slices_view("axial").data, "<f4")
    digest = hashlib.sha256(repr(data.shape).encode())
    digest.update(data.data)
    return digest.hexdigest()


def pack_record(record: Record) -> bytes:
    course, grids, arrays = record.course, record.grids, dict[str, Array]()
    subtractions = []
    for number, ((start, visit), rise) in enumerate(course.subtractions.items()):
        arrays[f"rise{number}"] = np.clip(np.rint(rise.data / _RISE_STEP), -127, 127).astype(np.int8)
        subtractions.append((start, visit, np.linalg.solve(grids[visit].index_to_world, rise.index_to_world)))
    arrays |= {f"t1_{visit}": one.levels.data for visit, one in record.t1.items()}
    facts = {
        "format_version": RECORD_FORMAT,
        "automatic": course.automatic,
        "visits": [_pack_visit(record, visit) for visit in range(len(grids))],
        "activity": [_pack_focus(one, grids[one.visit]) for one in course.activity],
        "events": [vars(one) for one in course.events],
        "places": course.places,
        "resolution_mm": course.resolution_mm,
        "subtractions": subtractions,
        "last": (course.last_label, course.last_focus),
        "names": dict(course.visits[0].names),
        "colours": dict(course.visits[0].colours),
        "chances": dict(record.chances),
        "notes": record.notes,
        "lesion_models": course.lesion_models,
        "tracking_uids": dict(record.tracking_uids),
        "ventricles_mm3": dict(record.ventricles_mm3),
        "t1": {
            visit: (np.linalg.solve(grids[visit].index_to_world, one.levels.index_to_world), one.cortex)
            for visit, one in record.t1.items()
        },
    }
    arrays["facts"] = np.frombuffer(json.dumps(plain(facts), separators=(",", ":")).encode(), np.uint8)
    saved = io.BytesIO()
    with zipfile.ZipFile(saved, "w") as archive:
        for name, array in arrays.items():
            content = io.BytesIO()
            np.save(content, array)
            archive.writestr(zipfile.ZipInfo(f"{name}.npy"), content.getvalue(), zipfile.ZIP_DEFLATED, 1)
    return saved.getvalue()


def unpack_record(stored: bytes, grids: Sequence[Volume] = ()) -> Record:
    """On these grids, or else on those that it was packed on."""
    try:
        with np.load(io.BytesIO(stored)) as archive:
            if any(one.file_size > MAX_VOXELS for one in archive.zip.infolist()):
                raise ValueError("too large")
            return _unpack(dict(archive), grids)
    except InputError:
        raise
    except (
        zipfile.BadZipFile,
        zlib.error,
        EOFError,
        LookupError,
        TypeError,
        ValueError,
        AttributeError,
    ) as error:
        raise InputError("the record is damaged. Restore it from a copy, or run the scans again.") from error


def _pack_visit(record: Record, visit: int) -> dict[str, Any]:
    course, grid = record.course, record.grids[visit]
    facts = record.scans[visit]._asdict() | {
        "shape": grid.shape,
        "index_to_world": grid.index_to_world,
        "to_first": np.linalg.solve(
            record.grids[0].index_to_world, course.to_first[visit] @ grid.index_to_world
        ),
        "lesions": encode_voxels(voxels_of(course.visits[visit])),
    }
    if visit in record.brains:
        facts["brain"] = encode_runs(np.flatnonzero(resample(record.brains[visit], grid, "nearest").data))
    if visit:
        found, confidence, unassessed = course.intervals[visit - 1]
        facts |= {
            "found": encode_voxels(voxels_of(found)),
            "confidence": confidence,
            "unassessed": sorted(unassessed),
        }
    return facts


def _pack_focus(focus: Activity, grid: Volume) -> dict[str, Any]:
    footprint = {label: np.unique(flat_at(at, grid)) for label, at in focus.footprint.items()}
    return {key: getattr(focus, key) for key in (*_SCALARS, "place", "evidence")} | {
        "changes": list(focus.changes.items()),
        "positions": encode_runs(np.unique(flat_at(focus.positions, grid))),
        "footprint": encode_voxels(footprint),
    }


def _unpack_focus(facts: Mapping[str, Any], grid: Volume) -> Activity:
    footprint = decode_voxels(facts["footprint"], grid)
    return Activity(
        **{key: facts[key] for key in _SCALARS},
        place=Place(*facts["place"]),
        evidence=facts["evidence"] and Evidence(*facts["evidence"]),
        changes=dict(facts["changes"]),
        positions=positions_of(decode_runs(facts["positions"], grid), grid),
        footprint={label: positions_of(flat, grid) for label, flat in footprint.items()},
    )


def _by_label(stored: Mapping[str, Any]) -> dict[int, Any]:
    return {int(label): value for label, value in stored.items()}


def _unpack(arrays: Mapping[str, Array], grids: Sequence[Volume]) -> Record:
    facts = json.loads(arrays["facts"].tobytes())
    check_format_version(facts, RECORD_FORMAT)
    visits, names = facts["visits"], _by_label(facts["names"])
    if any(np.prod(one["shape"], dtype=float) > MAX_VOXELS for one in visits):
        raise ValueError("too large")
    grids = grids or [blank_grid(one["shape"], np.array(one["index_to_world"])) for one in visits]
    colours = {label: tuple(colour) for label, colour in _by_label(facts["colours"]).items()}

    def lesions(visit: int, key: str) -> Lesions:
        return lesions_from_flat(
            grids[visit], decode_voxels(visits[visit][key], grids[visit]), names, colours
        )

    course = Course(
        automatic=facts["automatic"],
        visits=[lesions(visit, "lesions") for visit in range(len(visits))],
        to_first=[
            grids[0].index_to_world @ np.array(one["to_first"]) @ np.linalg.inv(grid.index_to_world)
            for one, grid in zip(visits, grids, strict=True)
        ],
        intervals=[
            Interval(lesions(visit, "found"), _by_label(one["confidence"]), frozenset(one["unassessed"]))
            for visit, one in enumerate(visits[1:], 1)
        ],
        activity=[_unpack_focus(one, grids[one["visit"]]) for one in facts["activity"]],
        events=[Event(**one) for one in facts["events"]],
        places={label: Place(*place) for label, place in _by_label(facts["places"]).items()},
        resolution_mm=np.array(facts["resolution_mm"]),
        subtractions={
            (start, visit): Volume(
                arrays[f"rise{number}"] * np.float32(_RISE_STEP),
                grids[visit].index_to_world @ np.array(matrix),
            )
            for number, (start, visit, matrix) in enumerate(facts["subtractions"])
        },
        last_label=facts["last"][0],
        last_focus=facts["last"][1],
        lesion_models=tuple(map(str, facts["lesion_models"])),
    )
    brains = {
        visit: lesions_from_flat(grids[visit], {1: decode_runs(one["brain"], grids[visit])}).mask
        for visit, one in enumerate(visits)
        if "brain" in one
    }
    marks = [ScanMark(*(str(one[key]) for key in ScanMark._fields)) for one in visits]
    t1 = {
        visit: T1Signal(Volume(arrays[f"t1_{visit}"], grids[visit].index_to_world @ np.array(matrix)), cortex)
        for visit, (matrix, cortex) in _by_label(facts["t1"]).items()
    }
    chances, uids, ventricles = (
        _by_label(facts[key]) for key in ("chances", "tracking_uids", "ventricles_mm3")
    )
    return Record(course, marks, brains, chances, facts["notes"], uids, ventricles, t1)
