"""Change between visits: a pair of scans in their halfway space, its foci of change, and lesions' lineage.

The foci depend on the two scans alone, and neither scan is treated as the earlier. So reversing time swaps
new for resolved and enlarging for shrinking, exactly. Given outlines are applied afterwards.

1. Reading. Each scan loses its shading, and the lesion network gives its probability of lesion.
2. The halfway space. The scans are registered rigidly. A smooth warp by symmetric demons, which sees only the
   edges of fluid, allows for widened ventricles. Each scan is resampled once, halfway along both, and blurred
   to the other's voxel size.
3. Subtraction. Their contrast, sharpness and remaining shading are matched. Their healthy tissue then shows
   how much they differ without disease, in flat places and at edges. That is each voxel's expected error. It
   is at least 2% of white matter's signal, and more within bright lesions.
4. Foci. A focus is a connected part that is brighter in one scan by three errors. It must not replace fluid,
   and must lie where the network allows a lesion or the atlas has white matter. Its score is its peak, in
   errors. The score falls where the network is unsure, and where a fall beside it offsets the rise, as after
   a shift. A score of 5.5 counts. Foci within 3 mm of each other are one.
5. Volumes. A focus's change is the mean of two measures: the difference between the network's outlines there,
   and the volume that has become brighter than white matter by a quarter. A new or resolved lesion has at
   least the network's volume. The focus is drawn wherever the signal rose by half its peak, or by a fifth of
   white matter's.
6. The next map. Each lesion is carried to the later scan, where it takes as many voxels as keep its volume.
   Then each focus adds or removes its own.
7. Slow change. From the third visit on, each scan is also compared with the first. Change that earlier foci
   do not explain becomes a focus of its own.

If no lesions were given, whatever fades by the second visit is added to the first. That visit's load can
therefore exceed `segment`'s.
"""
