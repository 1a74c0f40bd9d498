"""A result folder of `segment` or `follow` as a record to go on with."""

import hashlib
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np

from LesionSuiteLib.core.errors import InputError, collect_notices, concerning
from LesionSuiteLib.core.lesions import Lesions
from LesionSuiteLib.core.resample import resample
from LesionSuiteLib.core.volume import Image
from LesionSuiteLib.io.images import read_image
from LesionSuiteLib.io.lesions import read_mask
from LesionSuiteLib.io.summary import LABELS_FILE, RECORD_FILE, SEGMENTATION_FILE, read_summary
from LesionSuiteLib.io.text import read_bytes
from LesionSuiteLib.record.earlier_results import rebuild_review
from LesionSuiteLib.record.entries import addition_entry, edit_entry
from LesionSuiteLib.record.findings import CHANGED_SINCE_SIGNING, EDITED_ELSEWHERE
from LesionSuiteLib.record.journal import REVISE, Entry, Journal, now, read_journal
from LesionSuiteLib.record.locating import Locator, ask_for, described_inputs
from LesionSuiteLib.record.record import unpack_record, voxel_checksum
from LesionSuiteLib.record.review import Review
from LesionSuiteLib.record.signing import altered_files
from LesionSuiteLib.record.voxels import flat_at, join, mask_of, voxels_of, without

COMMANDS = ("follow", "segment", "rim segment")


@dataclass(frozen=True, eq=False)
class Opened:
    """`paths` are the `scans`' files; None for a scan that was at hand. `stored` is the folder's journal."""

    summary: Mapping[str, Any]
    review: Review
    scans: list[Image]
    paths: list[Path | None]
    stored: Journal


def open_record(folder: Path, offered: Sequence[Path] = (), loaded: Iterable[Image] = ()) -> Opened:
    """A scan that is not where it was is sought among the `offered` files and the `loaded` images."""
    with concerning(folder):
        summary = read_summary(folder)
        if summary.get("command") not in COMMANDS:
            raise InputError(
                f"this is a result of {summary.get('command')!r}. Give one of follow or segment."
            )
        stored = read_journal(folder)
        if RECORD_FILE in summary["files"]:
            with concerning(RECORD_FILE):
                review = Review(unpack_record(read_bytes(folder / RECORD_FILE)), Journal(stored.entries))
        else:
            review = rebuild_review(folder, summary, stored)
        withdraw_if_altered(folder, summary, review.journal)
        _take_outside_edits(folder, summary, review)
    found = list(_find_scans(review, Locator(folder, summary, offered), summary, list(loaded)))
    marks = [
        mark._replace(checksum=voxel_checksum(scan))
        for mark, (scan, _) in zip(review.record.scans, found, strict=True)
    ]
    review.record = replace(review.record, scans=marks)
    return Opened(summary, review, [scan for scan, _ in found], [path for _, path in found], stored)


def withdraw_if_altered(folder: Path, summary: Mapping[str, Any], journal: Journal) -> None:
    if journal.signature and (altered := altered_files(folder, summary)):
        CHANGED_SINCE_SIGNING.notify(files=", ".join(altered))
        journal.add(Entry(REVISE, details={"files": altered}, time=now()))


def _find_scans(
    review: Review, locator: Locator, summary: Mapping[str, Any], loaded: Sequence[Image]
) -> Iterator[tuple[Image, Path | None]]:
    record, read = review.record, dict[Path, Image | None]()
    described = described_inputs(summary, "scans") or described_inputs(summary, "image", "flair")

    def image_at(path: Path) -> Image | None:
        if path not in read:
            read[path] = None
            with suppress(InputError), collect_notices():
                read[path] = read_image(path)
        return read[path]

    def find(visit: int) -> tuple[Image, Path | None]:
        own, grid = described[visit] if visit < len(described) else {}, record.grids[visit]
        for path in (*locator.places_of(own), *locator.offered) if record.scans[visit].checksum else ():
            if (image := image_at(path)) and (placed := record.place_scan(visit, image)):
                return placed, path
        # Slicer may have read the same file to other last digits, and an earlier release knew only the file.
        if (file := locator.find(own)) and (image := image_at(file)):
            slices, own_slices = grid.slices_view("axial"), image.slices_view("axial")
            if slices.shape == own_slices.shape:
                return resample(slices.like(own_slices.data), grid), file
        for image in loaded:
            # An earlier release kept nothing of a scan that came from no file, but for its grid.
            is_unknown = not record.scans[visit].checksum and "sha256" not in own
            if placed := image.rearranged_as(grid) if is_unknown else record.place_scan(visit, image):
                return placed, None
        raise ask_for(f"the scan of visit {visit + 1}" if len(record.scans) > 1 else "its scan", own)

    return map(find, range(len(record.scans)))


def _take_outside_edits(folder: Path, summary: Mapping[str, Any], review: Review) -> None:
    """What another program has drawn in the folder's masks becomes entries, once."""
    facts, count = summary.get("review"), len(review.record.scans)
    length = facts.get("journal_bytes") if isinstance(facts, dict) else None
    saved = Review(
        review.record,
        Journal.parse(review.journal.text[:length]) if length else Journal(review.journal.entries),
    )
    files = {f"visit{visit + 1}.seg.nrrd": visit for visit in range(count)}
    for name, visit in (files | dict.fromkeys((LABELS_FILE, SEGMENTATION_FILE), count - 1)).items():
        if name not in summary["files"] or not (folder / name).is_file() or visit >= len(saved.now.maps):
            continue
        mark = f"{name} {hashlib.sha256((folder / name).read_bytes()).hexdigest()}"
        if any(one.details.get("file") == mark for one in review.journal.entries):
            continue
        grid, then = review.record.grids[visit], join(saved.now.maps[visit].values())
        with collect_notices():
            drawn = np.flatnonzero(resample(read_mask(folder / name), grid, "nearest").data)
        if np.array_equal(drawn, then):
            continue
        EDITED_ELSEWHERE.notify(name=name)
        if len(erased := without(then, drawn)):
            _add(review, edit_entry(review, visit, {0: erased}, None), mark)
        if len(added := without(drawn, join([then, *review.now.maps[visit].values()]))):
            parts = Lesions.from_mask(mask_of(added, grid))
            for label in voxels_of(parts):
                flat = np.sort(flat_at(parts.labels.to_world(parts.voxels[label]), grid))
                _add(review, addition_entry(review, visit, flat, None, clicked=False), mark)


def _add(review: Review, entry: Entry, file: str) -> None:
    review.journal.add(replace(entry, details={"file": file, **entry.details}, time=now()))
