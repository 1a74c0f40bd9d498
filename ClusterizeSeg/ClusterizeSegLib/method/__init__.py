"""Clusterize's steps, a file each.

Each slice is smoothed, and a threshold falls from 99% to 20% of the intensity range in steps of 1%. Voxels
that reach it join the nearest cluster that they connect to. A patch that touches no cluster becomes one when
it reaches a least size, the extent.

- Preset: `--method paper`, `leukodystrophy`: 2 mm FWHM, extent 100 voxels; default, `ms`: 1.2 mm FWHM, extent
  2 mm².
- Shading: `--method paper`, stays; default, removed, except in a crop; on FLAIR, grey matter and septum are
  dimmed by up to 10%.
- Intensity range: `--method paper`, minimum to maximum; default, percentiles of the brain, without removed
  CSF.
- A click takes: `--method paper`, one cluster; default, also those that it meets above the cortex's
  brightness.
- A dark centre: `--method paper`, is a hole; default, is lesion, if it is brighter than most tissue and holds
  no fluid.
- Wide lesions: `--method paper`, as any other; default, a click takes the clusters and the level that match
  the wide lesion in its slice.
- margin around removed CSF: `--method paper`, none; default, 1 mm.
- Points through slices: `--method paper`, no; default, yes.

Departures from the paper
-------------------------
These hold for both methods:

- A click sets the level 45% of the way from the healthy tissue within 10 mm to the cluster's peak, or 70% for
  a ventricle. With `--no-automatic-level` it starts at the lowest level, as in the paper.
- Nearness is counted in steps along the connection, which gives the corrected outcome of the paper's Figure 2
  in one pass. A tie goes to the older cluster.
- Registration is SimpleITK's, not SPM's. Otsu's threshold is taken among brain voxels that are bright on the
  image and dark on the CSF image. Removed CSF is left out of the smoothing.
"""
