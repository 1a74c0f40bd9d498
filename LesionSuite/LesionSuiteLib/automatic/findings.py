"""The findings of `automatic`, each under its lasting code."""

from LesionSuiteLib.core.finding import CHECK, NOTE, Finding

MODEL_NOT_USED = Finding("model-not-used", NOTE, "the lesions are given, so the lesion model was not used.")
EXTENSIVE_DISEASE = Finding(
    "extensive-disease",
    CHECK,
    "{load:.0f} mL of lesion is unusually much. Check the overlay, and that the scan is a FLAIR.",
)
T1_COVERAGE = Finding(
    "t1-coverage", CHECK, "the T1 covers only {covered:.0%} of the brain, so FLAIR alone was used."
)
