"""The cohort table that a BIDS folder stands for, for one command.

What cannot be told from the folder is marked in its cell, and `cells` refuses such a cell with the way out.
"""

import itertools
from collections.abc import Collection, Iterator, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path

from LesionSuiteLib.batch import bids_files as bids
from LesionSuiteLib.batch.bids_files import Series, Visit
from LesionSuiteLib.batch.bids_sessions import in_order
from LesionSuiteLib.batch.cells import ORDER_MARK, choice_cell
from LesionSuiteLib.batch.findings import BIDS_CONTRASTS_DIFFER, BIDS_LEFT_OUT
from LesionSuiteLib.core.command import Command
from LesionSuiteLib.core.errors import InputError
from LesionSuiteLib.core.lesion_choice import LESION_THRESHOLD

# The contrasts on which lesions are bright, the best first.
_BRIGHT = (bids.FLAIR, bids.T2, bids.PD)
# What people draw. A dataset that has none still gets its table, with the column to fill in.
_DRAWN = {
    "lesions": bids.LESIONS,
    "reference": bids.LESIONS,
    "other": "second lesion mask",
    "seeds": bids.SEEDS,
}
_SCANS = {"flair": bids.FLAIR, "phase": "gradient-echo phase", "image": "FLAIR or T2w"}
_MOST_LISTED = 10


@dataclass(frozen=True)
class _Row:
    """`cells` has a list for each input: empty if nothing was found, longer for a repeated input."""

    name: str
    cells: Mapping[str, list[str]]


def infer_table(
    folder: Path, command: Command, shared: Collection[str], prefer: Sequence[str], output: Path
) -> tuple[list[dict[str, str]], list[str]]:
    """The table's rows and columns. `shared` names the options that were given for all rows."""
    inputs = {one.name: one for one in command.inputs}
    if "cohort" in inputs:
        raise InputError(
            f"{folder}: this command takes all subjects together. Run it without batch, with --cohort."
        )
    finder = _Finder(command, shared, prefer)
    visits = bids.read_visits(folder.resolve(), output)
    if "visit" in inputs or "followup" in inputs:
        build = finder.courses if "visit" in inputs else finder.pairs
        subjects = [list(group) for _, group in itertools.groupby(visits, lambda visit: visit.subject)]
        rows = list(build(subjects))
    else:
        rows = list(finder.single_visits(visits))
    reasons = [f"{why}: {_listing(names)}" for why, names in finder.left_out.items()]
    if not rows:
        raise InputError(
            f"{folder}: no case was found for this command ({'; '.join(reasons)})."
            " Scans need names such as sub-01/anat/sub-01_FLAIR.nii.gz. Rename them, or give a table."
        )
    for reason in reasons:
        BIDS_LEFT_OUT.notify(reason=reason)
    columns = {"case": ("case", 0)}
    for name, one in inputs.items():
        count = max(len(row.cells.get(name, ())) for row in rows) or int(one.required)
        for index in range(0 if name in shared else count):
            columns[f"{name} {index + 1}" if count > 1 else name] = name, index
    table = [
        {"case": row.name}
        | {
            key: row.cells[name][at]
            for key, (name, at) in columns.items()
            if at < len(row.cells.get(name, ()))
        }
        for row in rows
    ]
    return table, list(columns)


def _listing(names: Sequence[str]) -> str:
    more = len(names) - _MOST_LISTED
    return ", ".join(names[:_MOST_LISTED]) + (f" and {more} more" if more > 0 else "")


def _cells(candidates: Sequence[Series]) -> list[str]:
    if len(candidates) > 1:
        return [choice_cell(candidates)]
    return [str(path) for series in candidates for path in series]


class _Finder:
    """Makes rows from visits, and notes by reason those that give none."""

    def __init__(self, command: Command, shared: Collection[str], prefer: Sequence[str]) -> None:
        self.inputs = {one.name: one for one in command.inputs}
        self.shared, self.prefer = shared, prefer
        # Only `fill` takes both, and its image is the T1.
        self.fills_t1 = {"image", "flair"} <= self.inputs.keys()
        self.left_out: dict[str, list[str]] = {}

    def single_visits(self, visits: Sequence[Visit]) -> Iterator[_Row]:
        """A case for each visit."""
        rows = [_Row(visit.name, self._visit_cells(visit)) for visit in visits]
        for row in rows:
            needed = [name for name, one in self.inputs.items() if one.required]
            if "phase" in self.inputs:
                needed += [
                    name
                    for name, other in (("phase", "qsm"), ("flair", "lesions"))
                    if not self._has(row, other)
                ]
            lacking = [
                name
                for name in needed
                if not self._has(row, name) and (name not in _DRAWN or any(one.cells[name] for one in rows))
            ]
            if lacking:
                names = _SCANS | _DRAWN | ({"image": bids.T1} if self.fills_t1 else {})
                self._leave_out(row.name, f"having no {names.get(lacking[0], lacking[0])}")
            else:
                yield row

    def courses(self, subjects: Sequence[Sequence[Visit]]) -> Iterator[_Row]:
        """A case for each subject, with either a mask for each visit or one for the first."""
        every_mask = self.inputs["lesions"].many
        kind = bids.LESIONS if every_mask and self._any_mask(subjects) else bids.FLAIR
        for visits, mark in self._ordered(subjects, (kind,)):
            contrast = self._common_contrast(visits)
            if contrast is None:
                BIDS_CONTRASTS_DIFFER.notify(subject=visits[0].subject)
            outlined = [
                self._scan_and_mask_cells(visit, contrast) for visit in visits[: None if every_mask else 1]
            ]
            images, masks = map(list, zip(*outlined, strict=True))
            cells = {
                "image": images + [self._one(one, contrast) for one in visits[len(images) :]]
                if contrast
                else [],
                "lesions": masks if every_mask else list(filter(None, masks)),
                "visit": [mark + visits[0].session, *(visit.session for visit in visits[1:])],
            }
            t1s = [self._one(visit, bids.T1) for visit in visits]
            yield _Row(visits[0].subject, cells | {"t1": t1s if all(t1s) else list(filter(None, t1s[-1:]))})

    def pairs(self, subjects: Sequence[Sequence[Visit]]) -> Iterator[_Row]:
        """A case for each later visit, whose baseline is the last one before it that has a mask."""
        any_mask = self._any_mask(subjects)
        for visits, mark in self._ordered(subjects, _BRIGHT):
            for number, later in enumerate(visits[1:], 1):
                outlined = [visit for visit in visits[:number] if bids.LESIONS in visit.found]
                earlier = outlined[-1] if outlined else visits[0]
                contrast = self._common_contrast([earlier, later])
                if any_mask and not outlined and not mark:
                    self._leave_out(later.name, f"having no {bids.LESIONS} at an earlier visit")
                elif contrast is None:
                    self._leave_out(later.name, "having no contrast in common with the baseline")
                else:
                    baseline, mask = self._scan_and_mask_cells(earlier, contrast)
                    cells = {
                        "baseline": [mark + baseline],
                        "lesions": [mask],
                        "followup": [self._one(later, contrast)],
                    }
                    yield _Row(later.name, cells)

    def _visit_cells(self, visit: Visit) -> dict[str, list[str]]:
        contrast = self._common_contrast([visit])
        images, phases = self._fitting(visit, contrast), self._fitting(visit, bids.PHASE)
        masks, seeds = self._fitting(visit, bids.LESIONS), self._fitting(visit, bids.SEEDS)
        if "seeds" in self.inputs.keys() - self.shared:
            images, seeds = bids.pair_with_scans(images, seeds)
        elif "lesions" in self.inputs.keys() - self.shared:
            images, masks = bids.pair_with_scans(images, masks)
        magnitudes = bids.magnitudes_of(phases, visit.found.get(bids.MAGNITUDE, []))
        others = visit.found.get(bids.LESIONS, [])
        if len(masks) == 1 and "reference" not in self.shared:
            others = [series for series in others if series != masks[0]]
        found = {
            "flair": images if contrast == bids.FLAIR else [],
            "t1": self._fitting(visit, bids.T1),
            "image": images,
            # CSF is as bright as lesions on T2, and dark on FLAIR already.
            "csf_image": self._fitting(visit, bids.T1) if contrast == bids.T2 else [],
            "phase": phases,
            "magnitude": bids.prefer_by_words(magnitudes, self.prefer),
            "qsm": [] if phases else self._fitting(visit, bids.QSM),
            "lesions": masks,
            "reference": masks,
            "other": self._readable(bids.prefer_by_words(others, self.prefer), "other_threshold"),
            "seeds": seeds,
        }
        if self.fills_t1:
            found |= {"image": found["t1"], "flair": images}
        cells = {name: _cells(candidates) for name, candidates in found.items()}
        if contrast == bids.T2 and "image" in self.inputs and self.inputs["image"].many:
            cells["image"] = _cells(self._fitting(visit, bids.PD)) + cells["image"]
        return cells

    def _ordered(
        self, subjects: Sequence[Sequence[Visit]], kinds: Sequence[str]
    ) -> Iterator[tuple[list[Visit], str]]:
        """Each subject's visits that have one of the kinds, and a cell's mark if their order is unknown."""
        for visits in subjects:
            usable = [visit for visit in visits if visit.found.keys() & set(kinds)]
            if len(usable) < 2:
                self._leave_out(
                    visits[0].subject, f"having fewer than two visits with a {' or '.join(kinds[:2])}"
                )
                continue
            for visit in visits:
                if visit not in usable:
                    self._leave_out(visit.name, f"having no {' or '.join(kinds[:2])}")
            ordered = in_order(usable)
            yield (ordered, "") if ordered else (usable, f"{ORDER_MARK} ")

    def _any_mask(self, subjects: Sequence[Sequence[Visit]]) -> bool:
        found = any(bids.LESIONS in visit.found for visits in subjects for visit in visits)
        return found and "lesions" not in self.shared

    @staticmethod
    def _common_contrast(visits: Sequence[Visit]) -> str | None:
        return next((kind for kind in _BRIGHT if all(kind in visit.found for visit in visits)), None)

    def _fitting(self, visit: Visit, kind: str | None) -> list[Series]:
        found = bids.prefer_by_words(visit.found.get(kind or "", []), self.prefer)
        return self._readable(found) if kind == bids.LESIONS else found

    def _readable(self, masks: list[Series], *thresholds: str) -> list[Series]:
        """Of masks and probability maps, the latter if a threshold is given."""
        has_threshold = any(name in self.shared for name in (LESION_THRESHOLD.name, *thresholds))
        return [one for one in masks if bids.is_probability_map(one) == has_threshold] or masks

    def _scan_and_mask_cells(self, visit: Visit, contrast: str | None) -> tuple[str, str]:
        """The cells of a visit's scan and of the mask that was drawn on it."""
        masks = [] if "lesions" in self.shared else self._fitting(visit, bids.LESIONS)
        scans, masks = bids.pair_with_scans(self._fitting(visit, contrast), masks)
        return "".join(_cells(scans)), "".join(_cells(masks))

    def _one(self, visit: Visit, kind: str) -> str:
        return "".join(_cells(self._fitting(visit, kind)))

    def _has(self, row: _Row, name: str) -> bool:
        return name in self.shared or bool(row.cells.get(name))

    def _leave_out(self, name: str, why: str) -> None:
        self.left_out.setdefault(why, []).append(name)
