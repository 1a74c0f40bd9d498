"""The findings of `quality`, each under its lasting code."""

from LesionSuiteLib.core.finding import CHECK, UNUSABLE, Finding

PARTIAL_COVERAGE = Finding(
    "partial-coverage",
    CHECK,
    "the scan covers only {share:.0%} of the cerebrum, and lesions beyond it are not counted. Check"
    " that all slices were exported.",
)
NOISY = Finding(
    "noisy",
    CHECK,
    "the noise is {share:.0%} of white matter's signal, so lesions may be invented or missed. Check"
    " each outline, or repeat the scan.",
)
CLIPPED = Finding(
    "clipped",
    CHECK,
    "the brightest {share:.1%} of the brain has one value, so the scan was clipped and outlines may"
    " be too wide. Export it again with its full range.",
)
GHOSTING = Finding(
    "ghosting",
    CHECK,
    "the scan shows signs of motion or ghosting, which can pass for lesions. Check each outline, or"
    " repeat the scan.",
)
FAINT_LESIONS = Finding(
    "faint-lesions",
    CHECK,
    "the usual lesion outshines white matter by only {ratio:.1f} times the noise. Check the"
    " outlines, and that they belong to this scan.",
)
THICK_SLICES = Finding(
    "thick-slices",
    CHECK,
    "the slices are {thickness:.1f} mm thick, so small lesions are missed and volumes are rough. Use"
    " thinner slices if there are any.",
)
MASS = Finding(
    "mass",
    CHECK,
    "a bright mass about {size:.0f} mm across, such as a tumour or very extensive disease, is beyond"
    " what the methods were made for. Check its outline and the regions.",
)
CAVITY = Finding(
    "cavity",
    CHECK,
    "there is fluid about {size:.0f} mm across where the atlas has brain, as after surgery or an"
    " infarct. Check the outlines and the regions near it.",
)
SAME_ACQUISITION = Finding(
    "same-acquisition",
    UNUSABLE,
    "the two scans share their noise, so they are one acquisition and cannot show change. Give the"
    " other visit's scan.",
)
THICK_FOR_CHANGE = Finding(
    "thick-for-change",
    CHECK,
    "slices of {thickness:.1f} mm cannot show that there is no new lesion of 3 mm. Use scans of"
    " {limit:g} mm or less if there are any.",
)
PROTOCOL_CHANGED = Finding(
    "protocol-changed",
    CHECK,
    "the scans differ in {what}, as after a change of scanner or protocol. Check each small change.",
)
CONTRASTS_DIFFER = Finding(
    "contrasts-differ",
    UNUSABLE,
    "the scans look like a {first} and a {second}. Change can only be told between scans of one contrast.",
)
CONTRASTS_OPPOSITE = Finding(
    "contrasts-opposite",
    UNUSABLE,
    "what is bright on one scan is dark on the other, as on a FLAIR and a T1. Give two scans of one"
    " contrast.",
)
