"""Training and evaluating rim models."""
