"""The findings of `io`, each under its lasting code."""

from LesionSuiteLib.core.finding import CHECK, NOTE, Finding

PATIENT_IDS_DIFFER = Finding("patient-ids-differ", CHECK, "{cause} Check the inputs.")
VISIT_DATES_DIFFER = Finding(
    "visit-dates-differ",
    CHECK,
    "{first}, {path}: they are given as one visit, and their Study Dates are {dates}.",
)
DRAWN_ON_ANOTHER_STUDY = Finding(
    "drawn-on-another-study",
    CHECK,
    "{path}, {beside}: the first was drawn on another study{dates}, and may lie in the wrong place. Give"
    " the scan that it was drawn on.",
)
DRAWN_ON_ANOTHER_SERIES = Finding(
    "drawn-on-another-series",
    CHECK,
    "{path}, {beside}: the first was drawn on another series, and the head may have moved since. Give the"
    " scan that it was drawn on, or check the pictures.",
)
DATE_OVERRULED = Finding(
    "date-overruled", NOTE, "{path}: its Study Date is {date}. The given {name} was used."
)
BIDS_NAMES_DIFFER = Finding(
    "bids-names-differ",
    CHECK,
    "{first}, {second}: by their names they are of different {plural}. Check the inputs.",
)
DRAWN_ON_ANOTHER_SCAN = Finding(
    "drawn-on-another-scan",
    CHECK,
    "{path}, {scan}: the first was drawn on {prefix}{own}, and the scan is {prefix}{other}. Give the scan"
    " that it was drawn on, or check the pictures.",
)
PICTURES_LEFT_OUT = Finding(
    "pictures-left-out",
    NOTE,
    "{count:picture of another size or orientation, such as a localiser, was|pictures of another size or"
    " orientation, such as localisers, were} left out.",
)
NO_PIXEL_SIZE = Finding("no-pixel-size", CHECK, "the slices give no pixel size, and 1 mm was assumed.")
DICOM_NO_ORIENTATION = Finding(
    "dicom-no-orientation", CHECK, "the header gives no orientation, so left and right cannot be trusted."
)
NO_SLICE_THICKNESS = Finding(
    "no-slice-thickness", CHECK, "the one slice gives no thickness, and 1 mm was assumed."
)
SLICES_MISSING = Finding(
    "slices-missing", CHECK, "the header speaks of more slices than there are. Check that all were exported."
)
SEGMENT_NO_THICKNESS = Finding(
    "segment-no-thickness",
    CHECK,
    "its one slice has no thickness, and 1 mm was assumed. Give the image that it was drawn on.",
)
SEGMENT_SPACING_INFERRED = Finding(
    "segment-spacing-inferred",
    CHECK,
    "it does not state the spacing of its slices, and {step:.3g} mm was inferred. Every volume depends on"
    " that: give the image that it was drawn on.",
)
FRACTIONAL_SEGMENTS = Finding(
    "fractional-segments", NOTE, "its voxels are partly filled, and count as lesion if more than half is."
)
SERIES_CUT_SHORT = Finding(
    "series-cut-short",
    CHECK,
    "slices are missing: the header speaks of more slices than there are, {stated:g} against {count}."
    " Lesions beyond them are not seen. Export the whole series again.",
)
SERIES_FILES_MISSING = Finding(
    "series-files-missing",
    CHECK,
    "slices are missing: the image was divided into {stated:g} files, and there are {files}. Export the"
    " whole series again.",
)
MONOCHROME_KEPT = Finding(
    "monochrome-kept",
    NOTE,
    "the series is marked MONOCHROME1 but its air is stored dark, so its values were kept.",
)
SINGLE_SLICE = Finding(
    "single-slice",
    CHECK,
    "only this one slice was read: the files beside it are of other series, by their headers. If they are"
    " one scan, export it again or convert it to NIfTI.",
)
SLICES_IN_ANOTHER_FOLDER = Finding(
    "slices-in-another-folder",
    CHECK,
    "further slices of this series lie in a folder nearby, and were not read. To read them too, give one"
    " of the series' files, or the folder that holds them all.",
)
REVIEW_KEPT = Finding(
    "review-kept", NOTE, "{target}: a reader had worked on the result that was there. It is kept in {kept}."
)
ONE_ECHO_TIME = Finding(
    "one-echo-time",
    CHECK,
    "its echoes are numbered, but all have one echo time. Check that they are echoes, and give the last"
    " one's time as --echo-time-ms.",
    panel="its echoes are numbered, but all have one echo time. Check that they are echoes, and give the"
    " last one's time under Advanced.",
)
ODD_VOXEL_SIZE = Finding(
    "odd-voxel-size",
    CHECK,
    "the header gives voxels of {sizes} mm. Check its units: every volume depends on them.",
)
FLAT_IMAGE = Finding("flat-image", CHECK, "a 2D file has no slice thickness, and 1 mm was assumed.")
ROIS_TURNED = Finding(
    "rois-turned", CHECK, "the ROIs fit the scan only {name}, and were read so. Check them in the pictures."
)
ROIS_NOT_BRIGHT = Finding(
    "rois-not-bright",
    CHECK,
    "the ROIs do not stand out from the scan, however it is turned. Check in the pictures that they were"
    " drawn on this very file.",
)
ROIS_AMBIGUOUS = Finding(
    "rois-ambiguous", CHECK, "the ROIs would fit the scan about as well {name}. Check them in the pictures."
)
OPEN_ROIS = Finding(
    "open-rois",
    NOTE,
    "{without_area:marker, line or text encloses nothing, and was|markers, lines or texts enclose"
    " nothing, and were} left out.",
)
NO_ROIS = Finding("no-rois", CHECK, "it holds no closed ROI, and so no lesions.")
ROI_AREAS = Finding(
    "roi-areas",
    CHECK,
    "{misfits:ROI has|ROIs have} another area here than the file states. Check them in the pictures.",
)
LAID_VOXEL_FOR_VOXEL = Finding(
    "laid-voxel-for-voxel",
    CHECK,
    "it was laid on the image voxel for voxel. Check in the pictures that it is not mirrored: programs"
    " differ in the order in which they store such files.",
)
SEGMENTATION_EDITED = Finding(
    "segmentation-edited",
    CHECK,
    "{name} has been edited, and those edits are not read. Give that file instead.",
)
UNPLACED_POINTS = Finding("unplaced-points", NOTE, "points that were never placed were left out.")
OTHER_MARKUPS = Finding(
    "other-markups",
    NOTE,
    "{count:markup that is no closed curve was|markups that are no closed curves were} left out.",
)
QFORM_AND_SFORM = Finding(
    "qform-and-sform",
    CHECK,
    "the header's qform and sform lie up to {apart:.1f} mm apart. It is placed as Slicer places it; SPM,"
    " FSL and nibabel would differ. Make the two agree if that is wrong.",
)
POINTS_READ_AS_RAS = Finding(
    "points-read-as-ras",
    CHECK,
    "x, y, z were read as RAS. Name the columns r, a, s or l, p, s to say which they are.",
)
TOTAL_ROW_OF_POINTS = Finding(
    "total-row-of-points", NOTE, "row {line} is the sum or mean of the other rows, and was left out."
)
ONE_FILLED_SEGMENT = Finding(
    "one-filled-segment", NOTE, "only one of its {count} segments has voxels. Each piece counts as a lesion."
)
SIDECAR_UNUSED = Finding("sidecar-unused", CHECK, "the sidecar {name} was not used: {error}")
TOTAL_ROW = Finding("total-row", NOTE, "row {line} sums up other rows and was left out.")
NOT_UTF8 = Finding(
    "not-utf8",
    NOTE,
    "the text is not UTF-8 and was read as Windows-1252. Save it as UTF-8 if letters look wrong.",
)
NO_VOXEL_SIZE = Finding("no-voxel-size", CHECK, "the header gives no voxel size{also}, and 1 mm was assumed.")
NO_ORIGIN = Finding(
    "no-origin", CHECK, "the header gives no origin, so the image may not lie where the scanner had it."
)
UNKNOWN_UNIT = Finding(
    "unknown-unit", CHECK, "the header's unit {unit!r} is no known length, and mm were assumed."
)
DATES_OUT_OF_ORDER = Finding(
    "dates-out-of-order",
    CHECK,
    "{path}, {other}: their Study Dates are {earlier} and {later}, against the order given. If those are"
    " right, a new lesion reads as resolved: give the earliest first.",
)
NO_ORIENTATION = Finding(
    "no-orientation", CHECK, "the header gives no orientation, so left and right cannot be trusted."
)
ANALYZE_FORMAT = Finding(
    "analyze-format",
    CHECK,
    "this is the old Analyze format: the header gives no orientation, so left and right cannot be trusted.",
)
SETTINGS_CHANGED = Finding(
    "settings-changed",
    CHECK,
    "{path}, {other}: their headers differ in {settings}, as after a change of scanner or protocol."
    " Check each small change.",
)
