"""Measurements of lesions, and agreement between two sets of them."""
