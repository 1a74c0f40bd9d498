"""Steps that prepare an image for a method."""
