"""The findings of `anatomy`, each under its lasting code."""

from LesionSuiteLib.core.finding import CHECK, NOTE, UNUSABLE, Finding

BRAIN_MASK_RESAMPLED = Finding(
    "brain-mask-resampled", NOTE, "the brain mask lies on another grid than the image and was resampled."
)
BRAIN_VOLUME = Finding(
    "brain-volume",
    CHECK,
    "the brain holds {volume_ml:.0f} mL, which is implausible. Check the voxel size and the brain mask,"
    " or give a brain mask.",
)
SHADING_LEFT = Finding(
    "shading-left",
    CHECK,
    "shading is left over: normal tissue is {excess:.0%} brighter in some places than in others, so"
    " lesions may be missed or invented. Check the overlay, and the scan for artefacts.",
)
ATLAS_MISFIT = Finding(
    "atlas-misfit",
    CHECK,
    "the atlas fits this scan poorly: {cause} Check the overlay. Regions are left empty.",
)
FLAIR_AND_T1_SWAPPED = Finding(
    "flair-and-t1-swapped",
    UNUSABLE,
    "the FLAIR and the T1 look swapped, so the lesions are wrong. Give each as the other.",
)
FLAIR_IS_T1 = Finding(
    "flair-is-t1",
    UNUSABLE,
    "the FLAIR's white matter is brighter than its cortex. If it is a T1, the lesions are wrong.",
)
FLAIR_IS_T2 = Finding(
    "flair-is-t2",
    UNUSABLE,
    "the FLAIR shows no dark ventricles. If it is a T2 or PD scan, the lesions are wrong.",
)
T1_CONTRAST = Finding(
    "t1-contrast", CHECK, "the T1 looks like a {contrast} scan. If it is one, leave it out."
)
POOR_ALIGNMENT = Finding(
    "poor-alignment",
    UNUSABLE,
    "the scans are poorly aligned (quality {quality:.2f}; below {limit} is poor). Check the overlay, and"
    " that both show the same patient.",
)
MIRRORED = Finding(
    "mirrored",
    UNUSABLE,
    "the scans match only if one of them is mirrored, so its left and right are swapped. Export it"
    " again from the original images.",
)
