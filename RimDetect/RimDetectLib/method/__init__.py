"""The steps from phase to a probability of a rim, a file each.

The default
-----------
1. Unwrapping. The phase's Laplacian, which has neither wraps nor background field, is taken within the brain.
   Echoes are combined by least squares.
2. Susceptibility. The dipole field is inverted with a penalty on total variation. The main field is taken to
   run along the S axis, so slices may be oblique. In Slicer it turns with the phase's parent transform.
3. A scanner's filter is recognised by a gap in the slices' spectrum, and undone.
4. The fit. The fields of a solid lesion and of a shell 1.15 mm thick are fitted to the phase. The outline may
   move by about half a millimetre. Places that neither explains, such as veins, get little weight.
5. The ridge. Profiles across the edge must peak above both core and surroundings. Continuity uses the 70% of
   the edge with the darkest surroundings. Coverage uses all of it, without veins. A tissue SD is the brain's
   robust SD of detail under 2 mm.
6. The score is a logistic regression on evidence, height, continuity and coverage, fitted on 1,798 simulated
   lesions in 36 heads. Its threshold calls about 1% of those without a rim. A model that you train uses
   Youden's threshold.
7. Confluent lesions are also cut at their necks, and each piece is tested against a higher bar. Two pieces
   count as two rims only if a wall of iron, a rimless piece, or a neck between round lobes parts them.

The paper's method
------------------
`--method paper` unwraps by the Laplacian of sines and cosines, removes a 4 mm Gaussian, and normalises by
WhiteStripe. It segments by MIMoSA and TAPAS, and dilates each lesion by a voxel into white matter (without a
FLAIR, into the brain). A lesion is confluent by the paper's centres. A random forest, fitted on the APRL
study's real lesions, scores 44 statistics of each lesion's phase.

Departures from the paper
-------------------------
- Lesions are found and divided on the FLAIR's grid. Reported volumes leave out the dilation.
- N4 is not run on phase, where it is undefined.
- The phase is not resampled. Energy, uniformity, entropy and size are scaled to 0.65 mm voxels.
- `Tri_mean`, `High_notch` and `Entropy` are computed correctly, and repaired when the published table is
  read.
- SMOTE, tuning and the threshold see only the training subjects. Every lesion is tested once, not just those
  of four subjects.
- Tuning compares two numbers of features per split, with best and random cuts, on forests of 25 trees. A leaf
  holds at least 1% of the lesions.
"""
