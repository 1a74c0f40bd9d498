"""Matching lesions from visit to visit, for any tool."""
