"""Running a command over many cases."""
