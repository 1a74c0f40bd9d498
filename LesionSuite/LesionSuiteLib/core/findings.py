"""The findings of `core`, each under its lasting code."""

from LesionSuiteLib.core.finding import CHECK, NOTE, Finding

NOT_FINITE = Finding(
    "not-finite",
    NOTE,
    "{count:voxel is NaN or infinite and was|voxels are NaN or infinite and were} set to 0.",
)
SPIKES = Finding(
    "spikes",
    NOTE,
    "{count:extremely bright voxel was|extremely bright voxels were} replaced by the median of the"
    " neighbours.",
)
LESIONS_NOT_BRIGHT = Finding(
    "lesions-not-bright",
    CHECK,
    "the marked lesions are not brighter than their surroundings. Unless they have resolved, the result"
    " is wrong: check that the scan is a FLAIR, T2 or PD, and that the marks belong to it.",
)
LABELS_ABSENT = Finding(
    "labels-absent", CHECK, "it has none of the chosen labels, and so no lesions. Its labels are: {present}."
)
NO_SEGMENTS = Finding(
    "no-segments",
    NOTE,
    "{form} no named segments, so --segment {segment} does not apply.",
    panel="{form} no named segments, so the segment {segment} does not apply.",
)
NO_LABELS = Finding("no-labels", NOTE, "{form} no labels to choose from, so the chosen labels do not apply.")
NO_PROBABILITIES = Finding(
    "no-probabilities", NOTE, "{form} no probabilities, so the threshold does not apply."
)
SLICES_FILLED = Finding(
    "slices-filled", NOTE, "the points lie {step} slices apart, so the slices between them were filled in."
)
POINTS_PLANE = Finding(
    "points-plane",
    CHECK,
    "the points were placed on {plane} slices, so the load is too low. Set the slice axis to {plane}.",
)
SLICES_SKIPPED = Finding(
    "slices-skipped",
    CHECK,
    "the points lie {step} slices apart. The slices between them are left out of the load.",
)
BRAIN_THRESHOLD = Finding(
    "brain-threshold",
    CHECK,
    "every voxel above 0 is taken as brain. If this is a probability map, threshold it first.",
)
PLAIN_MASK = Finding(
    "plain-mask",
    NOTE,
    "this is a plain mask without named segments, so --segment {segment} does not apply.",
    panel="this is a plain mask without named segments, so the segment {segment} does not apply.",
)
THRESHOLD_TOO_LOW = Finding(
    "threshold-too-low",
    CHECK,
    "its values reach {highest:g}. Check that the threshold {threshold:g} is on that scale.",
)
THRESHOLD_TOO_HIGH = Finding(
    "threshold-too-high",
    CHECK,
    "its values reach only {highest:g}. Check that the threshold {threshold:g} is on that scale.",
)
SCATTERED_LABELS = Finding(
    "scattered-labels",
    CHECK,
    "{count:label lies|labels lie} in separate pieces, such as label {first}, and a label counts as one"
    " lesion unless labels are split. If they stand for kinds of lesion, name them with {choose}: each"
    " piece then counts.",
)
EMPTY_CURVE = Finding(
    "empty-curve", NOTE, "a curve on slice {slice_index} encloses no voxel centre and was left out."
)
CURVES_SPACING = Finding(
    "curves-spacing",
    CHECK,
    "the curves lie about {apart_mm:.1f} mm apart, and the image's slices {slices_mm:.1f} mm. Each counts"
    " as one slice: if they were drawn on another image, the volumes are wrong.",
)
OUTLINES_MISPLACED = Finding(
    "outlines-misplaced",
    CHECK,
    "the outlines seem to be {cause}: the scan is brighter there than under them. Check their overlay,"
    " and how they were saved.",
)
OUTSIDE_THE_IMAGE = Finding(
    "outside-the-image", CHECK, "{percent:.3g}% of the {what} lie outside the image.{hint}"
)
SEGMENT_VALUE = Finding(
    "segment-value",
    NOTE,
    "a segment's value is given as {stated}, and its voxels are {found}. They were read.",
)
UNDESCRIBED_VOXELS = Finding(
    "undescribed-voxels", CHECK, "no segment describes the voxel values {values}. They were {fate}."
)
SEGMENTS_OVERLAP = Finding(
    "segments-overlap",
    CHECK,
    "segments overlap; a shared voxel counts once, for the first. Choose one segment.",
)
WHOLE_TISSUES = Finding(
    "whole-tissues",
    CHECK,
    "the mask covers {volume_ml:.0f} mL, and looks like whole tissues rather than lesions. {way_out}",
)
MASK_RESAMPLED = Finding(
    "mask-resampled",
    NOTE,
    "the mask lies on another grid than the image and was resampled: {before:.1f} mm³ became {after:.1f}"
    " mm³.",
)
LESIONS_LOST = Finding(
    "lesions-lost",
    CHECK,
    "the mask lies on another grid than the image and was resampled: {before:.1f} mm³ became {after:.1f}"
    " mm³. {lost:lesion filled less than half a voxel and was|lesions filled less than half a voxel and"
    " were} lost.",
)
