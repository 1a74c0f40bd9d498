"""Whether a command's files are of one patient, and of the visits and scans that they are given as.

DICOM headers and BIDS names tell. Messages name what differs, and never a patient's name or id.
"""

import itertools
from collections.abc import Iterator, Mapping, Sequence
from contextlib import suppress
from pathlib import Path
from typing import TYPE_CHECKING, Any

from LesionSuiteLib.core.command import VisitFiles
from LesionSuiteLib.core.errors import InputError, collect_notices
from LesionSuiteLib.core.selector import split_selector
from LesionSuiteLib.io.bids_names import BidsName, differences
from LesionSuiteLib.io.dates import date_readings
from LesionSuiteLib.io.findings import (
    BIDS_NAMES_DIFFER,
    DATE_OVERRULED,
    DATES_OUT_OF_ORDER,
    DRAWN_ON_ANOTHER_SCAN,
    DRAWN_ON_ANOTHER_SERIES,
    DRAWN_ON_ANOTHER_STUDY,
    PATIENT_IDS_DIFFER,
    SETTINGS_CHANGED,
    VISIT_DATES_DIFFER,
)
from LesionSuiteLib.io.lesion_formats import dicom_lesions, may_be_dicom
from LesionSuiteLib.io.sidecar import source_scan

if TYPE_CHECKING:
    from LesionSuiteLib.io.dicom.identity import Identity

_Identities = Mapping[Path, "Identity"]


def check_belonging(visits: Sequence[VisitFiles], *, is_filed: bool = False) -> list[str]:
    """Warn of files that do not belong together. The user's word wins: anonymisers change ids and dates.

    Only a result that `is_filed` under a patient is refused, if an input is another patient's. Returns
    each visit's Study Date, which is empty if it has none.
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
            PATIENT_IDS_DIFFER.notify(cause=cause)
            break
    for visit in visits:
        _check_study(visit, identities)
        _check_names(visit)
    _check_dates(visits, identities)
    for path, other in itertools.pairwise(
        one for visit in visits for one in visit.scans[:1] if one in identities
    ):
        if changes := identities[path].protocol_changes(identities[other]):
            SETTINGS_CHANGED.notify(path=path, other=other, settings=", ".join(changes))
    _check_label([path for visit in visits for path in visit.paths], "sub", "subjects")
    times = [
        next((identities[one].time for one in visit.scans if one in identities), None) for visit in visits
    ]
    return [time.date().isoformat() if time else "" for time in times]


def describe_series(scan: Path | None) -> dict[str, Any]:
    """Whether a scan `is_dicom`, and its `date` as 2024-05-31, which is empty if it has none."""
    identity = dict(_identities([VisitFiles({"image": [scan]})])).get(scan) if scan else None
    return {
        "is_dicom": bool(identity),
        "date": identity.time.date().isoformat() if identity and identity.time else "",
    }


def study_date(scan: Path) -> str:
    return str(describe_series(scan)["date"])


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
            VISIT_DATES_DIFFER.notify(first=scans[0], path=path, dates=dates)
    for path in drawn:
        own = identities[path]
        others = [identities[one] for one in scans or drawn[:1] if one != path]
        if not others or any(own.series & one.series for one in others):
            continue
        beside = (scans or drawn)[0]
        if own.study and all(one.study and one.study != own.study for one in others):
            dates = _differing_days(own, others[0])
            DRAWN_ON_ANOTHER_STUDY.notify(
                path=path, beside=beside, dates=f" (the Study Dates are {dates})" if dates else ""
            )
        elif len(scans) == len(visit.scans) and (
            (own.series and all(one.series for one in others))
            or all("" != one.frame_of_reference != own.frame_of_reference != "" for one in others)
        ):
            DRAWN_ON_ANOTHER_SERIES.notify(path=path, beside=beside)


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
            DATE_OVERRULED.notify(path=times[0][0], date=times[0][1].date(), name=visit.name)
    for (path, earlier), (other, later) in itertools.pairwise(dated):
        if later < earlier:
            shown = "%Y-%m-%d %H:%M" if earlier.date() == later.date() else "%Y-%m-%d"
            DATES_OUT_OF_ORDER.notify(
                path=path, other=other, earlier=f"{earlier:{shown}}", later=f"{later:{shown}}"
            )


def _name(path: Path) -> BidsName:
    return BidsName.of(split_selector(path)[0])


def _check_label(paths: Sequence[Path], key: str, plural: str) -> bool:
    """Whether the BIDS names agree in this entity."""
    by_label = {_name(path).labels.get(key): path for path in paths if "sub" in _name(path).entities}
    by_label.pop(None, None)
    if len(by_label) > 1:
        first, second, *_ = by_label.values()
        BIDS_NAMES_DIFFER.notify(first=first, second=second, plural=plural)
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
                    DRAWN_ON_ANOTHER_SCAN.notify(
                        path=path, scan=scan, prefix=prefix, own=own[key], other=marks[key]
                    )
