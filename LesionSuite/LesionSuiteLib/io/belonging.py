"""Whether a command's files are of one patient, and of the visits and scans that they are given as.

DICOM headers and BIDS names tell. Messages name what differs, and never a patient's name or id.
"""

import itertools
from collections.abc import Iterator, Mapping, Sequence
from contextlib import suppress
from pathlib import Path
from typing import TYPE_CHECKING

from LesionSuiteLib.core.command import VisitFiles
from LesionSuiteLib.core.errors import InputError, collect_notices, notify
from LesionSuiteLib.core.selector import split_selector
from LesionSuiteLib.io.bids_names import BidsName, differences
from LesionSuiteLib.io.dates import date_readings
from LesionSuiteLib.io.lesion_formats import dicom_lesions, may_be_dicom
from LesionSuiteLib.io.sidecar import source_scan

if TYPE_CHECKING:
    from LesionSuiteLib.io.dicom.identity import Identity

_Identities = Mapping[Path, "Identity"]


def check_belonging(visits: Sequence[VisitFiles], *, is_filed: bool = False) -> None:
    """Warn of files that do not belong together. The user's word wins: anonymisers change ids and dates.

    Only a result that `is_filed` under a patient is refused, if an input is another patient's.
    """
    identities = dict(_identities(visits))
    for (path, first), (other, second) in itertools.combinations(identities.items(), 2):
        if what := first.patient_mismatch(second):
            cause = f"{path}, {other}: their {what} differ, so they seem to be of two patients."
            if is_filed:
                raise InputError(
                    f"{cause} DICOM objects would file one's lesions under the other."
                    " Check the inputs, or leave --dicom-out out."
                )
            notify(f"{cause} Check the inputs.")
            break
    for visit in visits:
        _check_study(visit, identities)
        _check_names(visit)
    _check_dates(visits, identities)
    _check_label([path for visit in visits for path in visit.paths], "sub", "subjects")


def study_date(scan: Path) -> str:
    """That of a DICOM scan, as 2024-05-31; empty if it has none."""
    identity = dict(_identities([VisitFiles({"image": [scan]})])).get(scan)
    return identity.time.date().isoformat() if identity and identity.time else ""


def _identities(visits: Sequence[VisitFiles]) -> Iterator[tuple[Path, "Identity"]]:
    """What cannot be read is passed over, and refused by the command that reads it."""
    for visit in visits:
        for path in visit.paths:
            found = None
            with suppress(InputError, OSError), collect_notices():
                segmentation = dicom_lesions(path) if path in visit.drawn else None
                if segmentation or may_be_dicom(path):
                    from LesionSuiteLib.io.dicom.identity import scan_identity, segmentation_identity

                    found = segmentation_identity(segmentation) if segmentation else scan_identity(path)
            if found:
                yield path, found


def _check_study(visit: VisitFiles, identities: _Identities) -> None:
    scans, drawn = ([path for path in paths if path in identities] for paths in (visit.scans, visit.drawn))
    for path in scans[1:]:
        if dates := _differing_days(identities[scans[0]], identities[path]):
            notify(f"{scans[0]}, {path}: they are given as one visit, and their Study Dates are {dates}.")
    for path in drawn:
        own = identities[path]
        others = [identities[one] for one in scans or drawn[:1] if one != path]
        if not others or any(own.series & one.series for one in others):
            continue
        beside = (scans or drawn)[0]
        if own.study and all(one.study and one.study != own.study for one in others):
            dates = _differing_days(own, others[0])
            notify(
                f"{path}, {beside}: the first was drawn on another study"
                f"{f' (the Study Dates are {dates})' if dates else ''}, and may lie in the wrong place."
                " Give the scan that it was drawn on."
            )
        elif len(scans) == len(visit.scans) and (
            (own.series and all(one.series for one in others))
            or all("" != one.frame_of_reference != own.frame_of_reference != "" for one in others)
        ):
            notify(
                f"{path}, {beside}: the first was drawn on another series, and the head may have moved since."
                " Give the scan that it was drawn on, or check the pictures."
            )


def _differing_days(first: "Identity", second: "Identity") -> str:
    if first.time and second.time and first.time.date() != second.time.date():
        return f"{first.time.date()} and {second.time.date()}"
    return ""


def _check_dates(visits: Sequence[VisitFiles], identities: _Identities) -> None:
    dated = []
    for visit in visits:
        times = [
            (path, time) for path in visit.paths if path in identities and (time := identities[path].time)
        ]
        dated += times[:1]
        stated = {one.date() for (one,) in date_readings([visit.name]) if one}
        if times and stated and times[0][1].date() not in stated:
            notify(f"{times[0][0]}: its Study Date is {times[0][1].date()}. The given {visit.name} was used.")
    for (path, earlier), (other, later) in itertools.pairwise(dated):
        if later < earlier:
            shown = "%Y-%m-%d %H:%M" if earlier.date() == later.date() else "%Y-%m-%d"
            notify(
                f"{path}, {other}: their Study Dates are {earlier:{shown}} and {later:{shown}}, against the"
                " order given. If those are right, a new lesion reads as resolved: give the earliest first."
            )


def _name(path: Path) -> BidsName:
    return BidsName.of(split_selector(path)[0])


def _check_label(paths: Sequence[Path], key: str, plural: str) -> bool:
    """Whether the BIDS names agree in this entity."""
    by_label = {_name(path).labels.get(key): path for path in paths if "sub" in _name(path).entities}
    by_label.pop(None, None)
    if len(by_label) > 1:
        first, second, *_ = by_label.values()
        notify(f"{first}, {second}: by their names they are of different {plural}. Check the inputs.")
    return len(by_label) < 2


def _check_names(visit: VisitFiles) -> None:
    scans = {path: _name(path).scan for path in visit.scans if "sub" in _name(path).entities}
    if not _check_label(visit.paths, "ses", "sessions") or not scans:
        return
    for path in (path for path in visit.drawn if "sub" in _name(path).entities):
        own = source_scan(split_selector(path)[0])
        for scan, marks in scans.items():
            for key in differences(own, marks):
                if all(other.get(key) != own[key] for other in scans.values()):
                    prefix = "" if key == "contrast" else f"{key}-"
                    notify(
                        f"{path}, {scan}: the first was drawn on {prefix}{own[key]}, and the scan is"
                        f" {prefix}{marks[key]}. Give the scan that it was drawn on, or check the pictures."
                    )
