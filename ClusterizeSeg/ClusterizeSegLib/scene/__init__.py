"""A selection in the scene: tied to its image node, saved, and drawn."""
