"""The module's panels."""
