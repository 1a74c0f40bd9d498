"""The outline of a lesion at one click."""
