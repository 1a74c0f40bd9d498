"""Validation, benchmarks, model fitting and the docs' pictures."""
