"""Lesions over visits, and commands over many cases."""
