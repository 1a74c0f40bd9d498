"""The findings of `follow`, each under its lasting code."""

from LesionSuiteLib.core.finding import CHECK, NOTE, Finding

OTHER_PARAMETERS = Finding(
    "other-parameters",
    CHECK,
    "the previous result was made with another {flags}. Give the same, for like figures.",
)
NO_FURTHER_VISIT = Finding(
    "no-further-visit", NOTE, "the record has every given scan already, so no visit was added."
)
