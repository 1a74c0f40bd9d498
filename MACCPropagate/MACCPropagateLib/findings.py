"""The findings of MACCPropagate, each under its lasting code."""

from LesionSuiteLib.core.finding import CHECK, Finding

LESIONS_CUT_OFF = Finding(
    "lesions-cut-off",
    CHECK,
    "{count:lesion is|lesions are} cut off by the follow-up's edge, such as lesion {first}.",
)
ROIS_FAILED = Finding(
    "rois-failed",
    CHECK,
    "{failed} of {count} ROIs have no contour. Unless those lesions have resolved, check that the"
    " outlines were drawn on this scan, and lie where they should.",
)
