"""The names in a result folder, and its `summary.json`."""

from pathlib import Path
from typing import Any

from LesionSuiteLib.core.errors import InputError, concerning
from LesionSuiteLib.io.text import check_format_version, read_json

RESULT_FORMAT = 1
SUMMARY_FILE = "summary.json"
LABELS_FILE = "lesions.nii.gz"
SEGMENTATION_FILE = "lesions.seg.nrrd"
OUTLINES_FILE = "outlines.mrk.json"
DICOM_SEGMENTATION_FILE = "lesions.seg.dcm"
TABLE_FILE, VISITS_FILE = "lesions.csv", "visits.csv"
REPORT_FILE = "report.html"
RECORD_FILE, JOURNAL_FILE, SIGNATURE_FILE = "record.npz", "journal.jsonl", "signature.json"


def read_summary(folder: str | Path) -> dict[str, Any]:
    """Read the `summary.json` of a result folder.

    Parameters
    ----------
    folder : str or Path
        A result folder of this or an earlier release.

    Returns
    -------
    dict
        The totals, with `command`, `parameters`, `inputs`, `warnings`, `files` and the other keys that
        docs/formats.md lists.

    Raises
    ------
    InputError
        If the summary is missing, damaged or in a later release's format.
    """
    with concerning(SUMMARY_FILE):
        summary = read_json(Path(folder) / SUMMARY_FILE)
        check_format_version(summary, RESULT_FORMAT)
        files = summary.get("files")
        if not isinstance(files, list) or not all(isinstance(name, str) for name in files):
            raise InputError("the list of the result's files is missing or damaged.")
        return summary
