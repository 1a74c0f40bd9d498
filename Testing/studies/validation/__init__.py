"""Accuracy on public and simulated scans: `./run validate [NAME ...]`."""
