"""The columns and totals that are this tool's own."""

from LesionSuiteLib.core.columns import declare_columns

COLUMNS = {
    "clusterize": declare_columns(
        share_of_load_percent="The lesion's share of the load.",
        brain_volume_ml="The brain's volume, with ventricles and sulci.",
        relative_load_percent="The load as a share of the brain's volume.",
        cluster_count="The number of clusters in all slices.",
        smoothing_mm="The FWHM of the smoothing that was used.",
        extent_voxels=("voxels", "The least size of a cluster that was used."),
        csf_threshold_percent="The threshold by which CSF was removed, if it was.",
    )
}
