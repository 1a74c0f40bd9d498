"""MRML nodes to core types and back. Core types are always in world space."""
