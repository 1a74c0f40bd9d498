"""Clusterize's public names. Everything else in the package is private."""

from ClusterizeSegLib.method.clusters import Clusters, find_clusters
from ClusterizeSegLib.method.csf_removal import CsfGuide, csf_guide
from ClusterizeSegLib.method.seed_points import select_by_points
from ClusterizeSegLib.method.selection import Selection
from ClusterizeSegLib.parameters import ClusterizeParameters, PrepareParameters
from ClusterizeSegLib.prepared_file import read_prepared, write_prepared
from ClusterizeSegLib.results import selection_result

__all__ = [
    "ClusterizeParameters",
    "Clusters",
    "CsfGuide",
    "PrepareParameters",
    "Selection",
    "csf_guide",
    "find_clusters",
    "read_prepared",
    "select_by_points",
    "selection_result",
    "write_prepared",
]
