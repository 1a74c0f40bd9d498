"""The findings of `learn`, each under its lasting code."""

from LesionSuiteLib.core.finding import CHECK, Finding

UNCORRECTED_LESIONS = Finding(
    "uncorrected-lesions",
    CHECK,
    "the lesions are automatic and nobody has corrected them, so they teach nothing new.",
)
LEARNING_DID_NOT_HELP = Finding(
    "learning-did-not-help",
    CHECK,
    "learning did not help on the patients left out. Keep the model that it started from, or check the"
    " masks and add patients.",
)
