"""Clusterize's steps, a file each."""
