"""MACCPropagate's public Python interface. Everything else in the package is private."""

from MACCPropagateLib.parameters import PropagateParameters, RecontourParameters
from MACCPropagateLib.propagate import Propagation, propagate
from MACCPropagateLib.recontour import Contouring, recontour
from MACCPropagateLib.results import propagation_result, recontour_result

__all__ = [
    "Contouring",
    "PropagateParameters",
    "Propagation",
    "RecontourParameters",
    "propagate",
    "propagation_result",
    "recontour",
    "recontour_result",
]
