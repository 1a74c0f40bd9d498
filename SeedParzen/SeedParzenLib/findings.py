"""The findings of SeedParzen, each under its lasting code."""

from LesionSuiteLib.core.finding import CHECK, NOTE, Finding

SAMPLES_OUTSIDE = Finding(
    "samples-outside",
    NOTE,
    "{count:healthy sample lies outside the brain and was|healthy samples lie outside the brain and were}"
    " left out.",
)
OWN_SLICE_OUTLINED = Finding(
    "own-slice-outlined",
    CHECK,
    "the slices are thick, so each point outlined its own slice only. If each stands for a whole lesion,"
    " give --extent lesion.",
    panel="the slices are thick, so each point outlined its own slice only. If each stands for a whole"
    " lesion, set Extent to lesion.",
)
READ_AS_T1 = Finding(
    "read-as-t1",
    CHECK,
    "the scan looks T1-weighted, so dark lesions are outlined. If it is not, state its contrast.",
)
FURTHER_IMAGE_SHORT = Finding(
    "further-image-short",
    CHECK,
    "it covers only {share:.0%} of the brain; the rest counts as average tissue on it.",
)
POINTS_WITHOUT_LESION = Finding(
    "points-without-lesion", CHECK, "{failed} of {count} points gave no lesion: {listed}.", passing=True
)
