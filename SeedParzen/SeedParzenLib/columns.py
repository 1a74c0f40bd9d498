"""The columns and totals that are this tool's own."""

from LesionSuiteLib.core.columns import declare_columns

COLUMNS = {
    "parzen": declare_columns(
        points="The number of points on the lesion.",
        point_count="The number of points.",
        points_without_lesion="The number of points that gave no lesion.",
        contrasts="The contrast of each image, as given or detected.",
        r=("mm", "The point as given, to the patient's right (RAS)."),
        a=("mm", "The point as given, to the front."),
        s=("mm", "The point as given, upwards."),
        adjusted_r=("mm", "The point as used, to the patient's right."),
        adjusted_a=("mm", "The point as used, to the front."),
        adjusted_s=("mm", "The point as used, upwards."),
    )
}
