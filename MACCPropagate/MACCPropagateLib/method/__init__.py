"""MACC's steps, a file each."""
