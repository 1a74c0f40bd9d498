"""The SeedParzen panel."""
