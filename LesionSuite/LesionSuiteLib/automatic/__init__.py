"""Finding lesions without a rater, for any tool.

The T1 is registered rigidly to the FLAIR, and both lose their shading by the anatomy. The probabilities
return to the FLAIR's grid before they are thresholded.

`--method paper` is MIMoSA with the TAPAS threshold. On a 1 mm grid, after N4 and WhiteStripe, a logistic
regression scores the brightest 15% of the tissue from each image, its smoothings at 10 and 20 mm, their
products, and the local regressions of each image on the other. TAPAS sets the scan's threshold from its
lesion load.

The default is a two-dimensional U-Net with 16 to 64 channels on four levels, run by ONNX Runtime. It sees a
slice in 1 mm pixels, scaled to normal white matter, with the 3 mm on either side, any T1, and the slice
thickness. The atlas adds each pixel's position, tissue, depth and distance from the ventricles; it fades out
for a slab under 80 mm or a brain that is unlike it. Voxels of up to 1.5 mm are read in all three planes.
Thicker slices are read as they are and mirrored. The training is the same as for a centre's own model.

Centres. A centre is a cluster of 10 mm³ or more where a map's Hessian has three negative eigenvalues. Every
voxel joins the nearest centre in its connected part. The paper's map is the probability. The default
multiplies it by the depth inside the mask, because the flat top of a large lesion has many bumps.

Probabilities
-------------
The network's raw answers are too sure, so they are calibrated on patients that it was not trained on:

- A logistic curve makes a voxel's probability the share of such voxels that experts marked.
- The edge lies where the median patient gets the expert's load.
- A second curve gives a lesion's probability from its likeliest voxel. Under 0.4 it is dropped.
- The load's range is a multiple of the volume that the voxels' probabilities expect to be mistaken.

Departures from the paper
-------------------------
- MIMoSA is fitted on public 1 mm scans, using every fourth candidate voxel. A second fit serves FLAIR alone.
- TAPAS uses a local linear smoother instead of a spline, since there are only seven scans.
- The brain comes from one atlas, not from several.
- White matter comes from two intensity classes of the T1, or less exactly of the FLAIR, instead of FSL FAST.
  At a lesion's margin, the tissue beyond it decides.
- Centres are sought before dilation. Only `rim detect --method paper` dilates, and never into the next thick
  slice.
"""
