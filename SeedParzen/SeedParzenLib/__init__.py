"""Lesion outlines from points. What is public is listed in `SeedParzenLib.api`."""
