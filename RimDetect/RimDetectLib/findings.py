"""The findings of RimDetect, each under its lasting code."""

from LesionSuiteLib.core.finding import CHECK, NOTE, Finding

FEW_SPLITS = Finding(
    "few-splits",
    CHECK,
    "the intervals rest on only {count} usable splits. Add subjects, or raise --repeats.",
    panel="the intervals rest on only {count} usable splits. Add subjects, or raise the repeats.",
)
EARLIER_RIM_MODEL = Finding(
    "earlier-rim-model",
    NOTE,
    "the tables have only the measures of the ridge filter, so the model for those was scored.",
)
MARKS_MISSED = Finding(
    "marks-missed", CHECK, "{missed} of {count} rim marks touch no lesion, and count for nothing."
)
INFRATENTORIAL_LEFT_OUT = Finding(
    "infratentorial-left-out",
    NOTE,
    "{count:infratentorial lesion was|infratentorial lesions were} left out, as in the paper.",
)
UNNAMED_SUBJECTS = Finding(
    "unnamed-subjects",
    CHECK,
    "the lesions do not come from several named subjects, so blocks of adjacent rows stand in for"
    " subjects. Figures may be better than they would be for a new patient.",
)
FEW_RIMS = Finding(
    "few-rims",
    CHECK,
    "only {rims} lesions have a rim. Expect little of a model fitted on fewer than {least}.",
)
MODEL_NEAR_CHANCE = Finding(
    "model-near-chance",
    CHECK,
    "the model tells rims from other lesions little better than chance (AUC {auc:.2f} on held-out"
    " subjects). Do not use it. Check that the ratings belong to these lesions, or add more.",
)
PAPER_FEATURES_ONLY = Finding(
    "paper-features-only", NOTE, "the lesions have only the paper's features, so the paper's method was used."
)
TUNED_ACROSS_SUBJECTS = Finding(
    "tuned-across-subjects",
    CHECK,
    "too few subjects have rims to tune by subject, so tuning split their lesions.",
)
FRAMES_AS_ECHOES = Finding(
    "frames-as-echoes", NOTE, "the {count} frames of {name} were taken as echoes, earliest first."
)
NO_MAGNITUDE = Finding(
    "no-magnitude",
    CHECK,
    "without a magnitude image the registration is less sure. Check the outlines, or give one.",
)
POOR_REGISTRATION = Finding(
    "poor-registration",
    CHECK,
    "the {name} matches poorly after registration, and {outcome}. Check the outlines.",
)
LESIONS_OFF_PHASE = Finding(
    "lesions-off-phase",
    CHECK,
    "{lost:lesion lies outside the phase image or fills none of its voxels, and was|lesions lie outside"
    " the phase image or fill none of its voxels, and were} left out.",
)
METHOD_OF_THE_MODEL = Finding(
    "method-of-the-model", NOTE, "the model was trained with the {method} method, so that method was used."
)
PHASE_SLICES_THICK = Finding(
    "phase-slices-thick",
    CHECK,
    "the slices are {thickness:.1f} mm thick. Rims are about 1 mm, and may be missed.",
)
NOISY_PHASE = Finding(
    "noisy-phase",
    CHECK,
    "{count:lesion lies in blank or noisy phase, and was|lesions lie in blank or noisy phase, and were}"
    " not assessed.",
)
PHASE_SCALE_UNKNOWN = Finding(
    "phase-scale-unknown",
    NOTE,
    "phase without wraps does not show its scale, so susceptibility is not given in ppb.",
)
MASK_OFF_PHASE = Finding(
    "mask-off-phase",
    CHECK,
    "the lesions seem to lie some millimetres off the phase, so rims may be missed. Give the FLAIR that"
    " they were drawn on, to have them registered, or align the mask yourself.",
)
FRAMES_BY_VALUE = Finding(
    "frames-by-value",
    CHECK,
    "its frames are not all echoes, and were told by their values ({seen}). Only the phase was used. If"
    " that is wrong, set --phase-kind.",
    panel="its frames are not all echoes, and were told by their values ({seen}). Only the phase was"
    " used. If that is wrong, set Phase kind, under Advanced.",
)
UNCOMBINED_COILS = Finding(
    "uncombined-coils",
    CHECK,
    "its {count} frames look like uncombined coil channels or repeats, but were combined as echoes, and"
    " rims may be missed. If they are channels, export the scanner's combined phase.",
)
VEINS_DARK = Finding(
    "veins-dark",
    CHECK,
    "veins are dark on the susceptibility map, and should be bright. Its sign may be reversed.",
)
PHASE_FILTERED = Finding(
    "phase-filtered",
    CHECK,
    "the phase has been filtered already, which {outcome}. A strong filter hollows out solid lesions,"
    " which may then pass for rims. Give the unfiltered phase if you have it.",
)
PHASE_SIGN_DISPUTED = Finding(
    "phase-sign-disputed", CHECK, "the phase sign was given as {wanted}, but the veins say {seen}. Check it."
)
PHASE_SIGN_ASSUMED = Finding(
    "phase-sign-assumed",
    CHECK,
    "too few veins show the sign of the phase, and {seen} was assumed. With the wrong sign rims are"
    " missed: check that veins are bright on the susceptibility map, or set --phase-sign.",
    panel="too few veins show the sign of the phase, and {seen} was assumed. With the wrong sign rims are"
    " missed: check that veins are bright on the susceptibility map, or set Phase sign, under"
    " Advanced.",
)
SLICE_OFFSETS = Finding(
    "slice-offsets",
    NOTE,
    "each slice had a phase offset of its own, as from some 2D sequences. That was removed.",
)
ALTERNATING_OFFSETS = Finding(
    "alternating-offsets",
    NOTE,
    "every other slice was half a turn off, as from GE scanners. That was removed.",
)
HEADER_VALUE_UNUSED = Finding(
    "header-value-unused", CHECK, "a value of its header or sidecar was not used: {error}"
)
HEADER_OVERRULED = Finding(
    "header-overruled", NOTE, "its header says {value:g} {unit}, and {flag} {given:g} was used instead."
)
EDITED_SINCE_SCORING = Finding(
    "edited-since-scoring",
    CHECK,
    "{count:lesion was edited since it was|lesions were edited since they were} scored. Apply again.",
)
FLAIR_NOT_PLACED = Finding(
    "flair-not-placed", NOTE, "the result does not say where its FLAIR lay, so it is shown without."
)
