"""The steps from points to outlines, a file each.

Preparation
-----------
1. Images on another grid than the first are registered to it rigidly, unless `--aligned`. Images on the same
   grid are taken to be aligned.
2. The anatomy of the first image gives the brain, and each image's shading and contrast.
3. SUSAN removes noise within slices, with a threshold of twice the measured noise.

The default
-----------
The outline grows from the point until the signal falls below a level. That level rises with distance, which
keeps the outline out of the cortex.

Signal is counted from healthy tissue's median, in a unit u that follows the scan's noise and grey-white
contrast (about 8.5% of the median on FLAIR). A point's outline holds the voxels joined to it that exceed

level(d) = b + tightness × (0.24 (p − b) + 0.6 u ln(1 + d / 0.5 mm) + a)

where p is the brightest pixel next to the point, b is 0.7 times the level of the tissue within 10 mm, and d
is the distance from the point, up to 12 mm. For a whole 3D lesion the two factors are 0.1 and 0.88. Above the
cortex's brightness of 2.7 u, the level stays under three quarters of the point's contrast. Enclosed tissue is
filled in, and a point in a dark centre is outlined from its wall. Any other point less than 0.8 u above b
gives no lesion.

a raises the level on normal bright anatomy. It adds up to 0.6 u on the ventricles' lining and 2 u in grey
matter, unless the point lies there. It adds 1.2 u in the septum and fornix, and a third of the brightness of
anything under 3 mm wide.

The leading image is FLAIR, else PD, else T2, else T1. A further T2 or PD has a weight of 0.15 beside FLAIR
and 0.5 otherwise. Without FLAIR, CSF and its rim are kept out.

Wide lesions
------------
Diffuse disease has no normal tissue around it, so its edge comes from the atlas. It lies halfway between the
lesion's own signal within about 10 mm and the signal that the atlas expects of healthy tissue. In cortex the
level is higher. A point in such a lesion takes all of it in that slice, or in 3D, and Tightness has no
effect.

This applies where the atlas fits well, and such lesions hold 40 mL, with 12 mL of it over 2.5 mm deep.
ClusterizeSeg's `leukodystrophy` preset asks only for 12 mL of confluent bright white matter.

The paper's method
------------------
`--method paper` has three steps:

1. Healthy samples. CSF lies two SDs above a Gaussian fitted to the T2/PD histogram. After anisotropic
   diffusion, hard C-means finds the WM and GM centres, with a lesion centre held 30% higher. Two touching
   circles around the centres give the masks. Each slice gives 15 WM, 15 CSF and 8 GM samples, 15 mm apart,
   from a seeded draw.
2. Classification. Parzen windows, from the samples and points of a three-slice slab. Only 2D components that
   hold a point are kept.
3. Heuristics, each with a switch: move the point to the brightest pixel of a 3 × 3 window
   (`--adjust-position`), widen the slab until it holds five points (`--adjust-sample-size`), and drop pixels
   that no point sees in a straight line (`--refine-shape`).

Departures from the paper
-------------------------
- Shading and brain come from the anatomy, since N3 and BET are separate programs.
- The paper's 15, 15 and 8 samples are a minimum. Here a slice gives just that many, or fewer where they do
  not fit 15 mm apart.
- The paper gives no SD for the kernel. Here it is a third of the 10% radius.
- The intensity range runs from the brain's 0.1st to its 99.95th percentile, so that a few bright voxels
  cannot set it.
- The search window is centred, since its offset was a habit of two raters. `--offset-x -1` restores it.
- Without both PD and T2, CSF comes from a threshold. C-means then runs on the leading image, divided by any
  T1.
- For speed, densities come from a table, and are summed in full only near the lesion class's boundary.
- Region growing has no hand-drawn barriers. Use Segment Editor instead.
"""
