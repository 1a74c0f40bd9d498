"""Clusterize's public names. Everything else in the package is private."""

from ClusterizeSegLib.clusters import Clusters, find_clusters
from ClusterizeSegLib.csf import CsfGuide, csf_guide
from ClusterizeSegLib.parameters import ClusterizeParameters, PrepareParameters
from ClusterizeSegLib.prepared import read_prepared, write_prepared
from ClusterizeSegLib.results import selection_result
from ClusterizeSegLib.seeds import select_by_points
from ClusterizeSegLib.selection import Selection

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
