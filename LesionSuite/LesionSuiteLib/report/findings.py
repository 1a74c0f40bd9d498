"""The findings of `report`, each under its lasting code."""

from LesionSuiteLib.core.finding import CHECK, Finding

UNASSESSED_LESIONS = Finding(
    "unassessed-lesions",
    CHECK,
    "{count:lesion could not be assessed, and claims|lesions could not be assessed, and claim} no change:"
    " {listed}.",
    passing=True,
)
UNDECIDED_LESIONS = Finding(
    "undecided-lesions",
    CHECK,
    "{undecided:possible new lesion is undecided, and is|possible new lesions are undecided, and are} in"
    " neither the counts nor the load. Review those of candidates.csv.",
    panel="{undecided:possible new lesion is undecided, and is|possible new lesions are undecided, and"
    " are} in neither the counts nor the load. Accept or reject each doubtful one.",
    passing=True,
)
NO_STANDARD_SPACE = Finding(
    "no-standard-space",
    CHECK,
    "the lesions were not taken to standard space. That needs a scan of the whole head, which the"
    " atlas fits.",
)
