"""Click-to-select lesion clusters. What is public is listed in `ClusterizeSegLib.api`."""
