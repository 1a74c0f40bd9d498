"""The findings of `panel`, each under its lasting code."""

from LesionSuiteLib.core.finding import CHECK, NOTE, Finding

NO_DICOM = Finding("no-dicom", NOTE, "no DICOM objects were written: {error}")
RESULT_EDITED = Finding(
    "result-edited",
    CHECK,
    "{name} has been edited since Apply, and the export leaves those edits out. To count them, choose it"
    " as the input and apply again.",
)
