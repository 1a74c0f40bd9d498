"""MACCPropagate's public Python interface. Everything else in the package is private."""

from MACCPropagateLib.method.propagate import propagate
from MACCPropagateLib.method.propagation import Propagation
from MACCPropagateLib.method.recontour import Contouring, recontour
from MACCPropagateLib.parameters import PropagateParameters, RecontourParameters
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
