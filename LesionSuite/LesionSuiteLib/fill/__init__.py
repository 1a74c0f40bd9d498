"""The `fill` command: a T1 with its lesions painted as normal white matter."""
