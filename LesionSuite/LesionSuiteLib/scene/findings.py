"""The findings of `scene`, each under its lasting code."""

from LesionSuiteLib.core.finding import CHECK, NOTE, Finding

SHORT_CURVES = Finding(
    "short-curves",
    NOTE,
    "{count:curve with fewer than three points was|curves with fewer than three points were} left out.",
)
UNDESCRIBED_VOXELS_LEFT_OUT = Finding(
    "undescribed-voxels-left-out",
    CHECK,
    "no segment describes the voxel values {values}. They were left out. To count them, load the lesions"
    " with File beside the selector.",
)
