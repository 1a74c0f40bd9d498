"""The columns and totals that are this tool's own."""

from LesionSuiteLib.core.columns import declare_columns

COLUMNS = {
    "macc": declare_columns(
        rois="The lesion's ROIs.",
        failed_rois="Those of them that failed.",
        roi_count="The number of ROIs.",
        failed_roi_count="The number of ROIs that failed.",
        given_area_mm2="The area of the given ROI.",
        area_mm2="The area of the new contour.",
        level="The scan's value along the contour.",
        plane="The plane of the slices in which ROIs lie.",
        original_volume_mm3="The volume of the given outlines.",
        dice_with_original="Dice between the given and the new outlines.",
        baseline_volume_mm3="The given volume at baseline.",
        recontoured_baseline_mm3="The baseline's volume, drawn by the follow-up's rule."
        " Change is measured from this.",
        change="The lesion's status since the baseline, such as enlarging.",
        candidate_count="The number of possible new lesions.",
        accepted_candidate_count="Those of them that count.",
        touches="A lesion whose growth the candidate may be.",
        alignment_quality="How alike the registered scans are, from 0 to 1.",
        accepted_unedited_percent="The share of the judged contours that the reader accepted unchanged.",
        item="What was judged; for an ROI, its row in rois.csv.",
        found="What the software had said of it.",
        verdict="What the reader said.",
        edit="How the reader changed it: level, or by hand.",
    )
}
