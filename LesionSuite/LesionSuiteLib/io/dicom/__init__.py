"""DICOM images: `headers` describes frames, `study` finds a series, and `stacks` makes volumes of it."""

MAX_FILES = 20_000
