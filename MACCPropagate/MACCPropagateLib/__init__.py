"""Minimum Area Contour Change. What is public is listed in `MACCPropagateLib.api`."""
