"""The steps from points to outlines, a file each."""
