"""The findings of `record`, each under its lasting code."""

from LesionSuiteLib.core.finding import NOTE, Finding

CHANGED_SINCE_SIGNING = Finding(
    "changed-since-signing",
    NOTE,
    "it was signed, and has been changed since by other means: {files}. Sign it again.",
)
EDITED_ELSEWHERE = Finding(
    "edited-elsewhere", NOTE, "{name} was edited by another program. Those edits are now part of the review."
)
