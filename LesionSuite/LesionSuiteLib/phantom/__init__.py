"""A simulated patient, for the demo, the self-tests and validation."""
