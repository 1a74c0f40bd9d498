"""MACC's steps, a file each.

The paper's method
------------------
`--method paper` treats each ROI by itself:

1. Take a window twice the ROI's width and height, with a margin of 4 to 10 mm on each side.
2. Space 250 levels evenly from the window's median to its maximum.
3. At each level, keep the iso-contours that enclose a pixel of the ROI and do not meet the window's edge.
   Their total area must lie within the size ratio of the ROI's.
4. Choose the level at which the square root of that area changes least to the next level.

ROIs may split or merge. The areas come from the marching-squares formulas, so only the chosen level is
traced.

The default re-contouring
-------------------------
The paper's choice of level jumps with the noise, so the default replaces step 4:

1. The slice is smoothed by 0.5 mm. The level starts halfway between the lesion's plateau and the tissue
   around it, which is where a blurred edge lies.
2. It moves a tenth of the way (`--rater-weight`) to the level that would keep the ROI's size.
3. It is averaged with the levels of touching ROIs in the slices above and below.
4. Outside the ROI the image is dimmed by 5% of the contrast per mm (`--pull`), and more near the window's
   edge. Contours then close instead of running into the cortex.
5. An ROI fails if its contrast is under 2.5 times the noise, or if the size ratio would move the level by
   over a quarter of the contrast.

A dark centre within the ROI stays in it if it is brighter than the tissue around the lesion. The paper's
method cuts it out. If most of a scan's outlines are already iso-contours at about the wanted level, they are
kept. So a second pass changes almost nothing, whereas the paper's method may drift.

Raising `--rater-weight` or `--pull` keeps outlines closer to the rater's, so raters agree less.

Departures from the paper
-------------------------
The paper contoured both scans in the space halfway between them; here that takes `--halfway`. Where the paper
is silent:

- A level is skipped if the area rises because a contour has left the window's edge. In a tie, the lowest
  level wins.
- Where two lesions' outlines overlap, the shared area goes to the nearer given ROI.
- Lone voxels over three times the scan's 99.9th percentile are replaced by their neighbours' median, with a
  warning.
"""
