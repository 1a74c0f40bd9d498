"""DICOM images: `headers` describes frames, `study` finds a series, and `stacks` makes volumes of it.

- A series may span several folders. If you choose a folder with only some of its slices, you get a warning.
- Slices with a Series Instance UID each are one series if they share its number, description, patient and
  date. So are a study's series of one description that fit together as one even stack, if they share a number
  or are one slice each.
- Duplicates, localisers, reports, RT structures and screenshots are skipped.
- Magnitude and phase in two matching series are one scan, if there is no other series to choose from.
- MONOCHROME1 is inverted, unless its air is already dark.
"""

MAX_FILES = 20_000
