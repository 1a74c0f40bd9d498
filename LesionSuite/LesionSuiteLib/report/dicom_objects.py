"""A result's lesions as DICOM objects that can go back to the archive."""

import importlib.util
import sys
from collections.abc import Mapping
from dataclasses import replace
from importlib import metadata
from pathlib import Path
from typing import TYPE_CHECKING

from LesionSuiteLib.core.command import DICOM_OUT
from LesionSuiteLib.core.errors import InputError, collect_notices, concerning
from LesionSuiteLib.core.lesions import Lesions
from LesionSuiteLib.core.result import Result
from LesionSuiteLib.core.versions import is_older
from LesionSuiteLib.io.images import source_parts
from LesionSuiteLib.io.parts import pictures

if TYPE_CHECKING:
    from LesionSuiteLib.io.dicom.origins import Origin
    from LesionSuiteLib.io.dicom.sources import Sources

_OLDEST_HIGHDICOM = "0.27"
_NOTE = "The two .dcm files hold the patient's name and id, as the scan does. The other files do not."


def sources_of(scan: Path) -> "Sources":
    from LesionSuiteLib.io.dicom.sources import read_sources

    # Reading the scan gives the same notices.
    with collect_notices(), concerning(scan):
        frames = pictures(source_parts(scan))[0].frames
        if not frames:
            raise InputError(
                f"this is not DICOM, and {DICOM_OUT.flag} refers to the scan's own images. Give the series"
                " that it was converted from."
            )
        return read_sources(frames)


def with_dicom(
    result: Result, lesions: Lesions, sources: "Sources", origins: "Mapping[int, Origin]"
) -> Result:
    """`lesions` are the result's, where the series lies. One without a Tracking UID gets its record's."""
    from LesionSuiteLib.io.dicom.export import dicom_files

    tracked = {
        label: replace(one, tracking_uid=one.tracking_uid or result.tracking_uids.get(label, ""))
        for label, one in origins.items()
    }
    files = dicom_files(lesions, sources, tracked, result.rows, result.totals)
    return replace(result, files={**result.files, **files}, notes=[*result.notes, _NOTE])


def check_packages() -> None:
    import pydicom

    in_slicer = sys.modules.get("slicer") is not None
    is_old = is_older(pydicom.__version__, "3")
    if is_old and in_slicer:
        raise InputError(
            f"writing DICOM needs pydicom 3, and this Slicer has {pydicom.__version__}, which must not be"
            " upgraded. Use Slicer 5.12 or later, or the pip package with its extra 'dicom'."
        )
    found = importlib.util.find_spec("highdicom") and metadata.version("highdicom")
    if is_old or not found or is_older(found, _OLDEST_HIGHDICOM):
        wanted = f'"highdicom>={_OLDEST_HIGHDICOM}"'
        way = f"slicer.util.pip_install({wanted}) in Slicer" if in_slicer else f"pip install {wanted}"
        raise InputError(f"writing DICOM needs highdicom, with pydicom 3. Run {way}.")
