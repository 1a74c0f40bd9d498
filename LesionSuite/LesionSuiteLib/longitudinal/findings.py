"""The findings of `longitudinal`, each under its lasting code."""

from LesionSuiteLib.core.finding import CHECK, NOTE, Finding

OPTION_IGNORED = Finding(
    "option-ignored",
    NOTE,
    "{flag} is ignored: change is found from the two scans, always in their halfway space.",
)
NO_COUNTERPARTS = Finding(
    "no-counterparts",
    CHECK,
    "most lesions of visits {visit} and {later} have no counterpart: the visits may not be aligned, or"
    " not be of one patient. {way_out}",
)
LESIONS_NOT_COVERED = Finding(
    "lesions-not-covered",
    CHECK,
    "the scan of visit {visit} does not cover these lesions: {labels}. They are unassessed, and claim no"
    " change.",
)
DIVIDED_LESIONS = Finding(
    "divided-lesions",
    CHECK,
    "{name} has lesions divided into touching labels where {other} has one lesion, so the counts are not"
    " alike: its {count} labels are {parts:connected part|connected parts}. Use Split labels"
    " (--split-labels) to count connected parts in both.",
    panel="{name} has lesions divided into touching labels where {other} has one lesion, so the counts"
    " are not alike: its {count} labels are {parts:connected part|connected parts}. Tick Split"
    " labels, under Advanced, to count connected parts in both.",
)
