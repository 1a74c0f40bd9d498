"""The findings of ClusterizeSeg, each under its lasting code."""

from LesionSuiteLib.core.finding import CHECK, NOTE, Finding

CSF_IMAGE_SHORT = Finding(
    "csf-image-short", CHECK, "the CSF image misses {percent:.0f}% of the head, and no CSF is removed there."
)
OWN_SLICE_SELECTED = Finding(
    "own-slice-selected",
    CHECK,
    "the slices are thick, so each point selected in its own slice only. If each stands for a whole"
    " lesion, give --through-slices.",
    panel="the slices are thick, so each point selected in its own slice only. If each stands for a whole"
    " lesion, tick Click through slices and click them.",
)
POINTS_SELECT_NOTHING = Finding(
    "points-select-nothing", CHECK, "{missed} of {count} {where} and select nothing: {listed}"
)
NO_RELATIVE_LOAD = Finding(
    "no-relative-load", NOTE, "the load cannot be given relative to the brain: {error}"
)
HAND_EDITS_LEFT = Finding(
    "hand-edits-left", NOTE, "hand edits are not part of the selection. They stay in {name}, now hidden."
)
SELECTION_TOO_LARGE = Finding(
    "selection-too-large",
    CHECK,
    "the selection fills {percent:.0f}% of the brain. Check whether it has run into CSF or cortex.",
)
