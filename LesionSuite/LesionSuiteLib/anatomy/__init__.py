"""What a scan shows besides lesions: its pose, brain, shading and tissue levels.

1. Rough shading. A smooth field is fitted to the small steps between neighbouring voxels.
2. The atlas is placed by an affine fit. It maximises the mutual information between the signal and the
   atlas's classes, which include bone, scalp and air.
3. Shading and tissue levels. The field is a sum of Gaussians 45 mm wide, with detail near the surface, where
   the coils are, and little within. It is fitted to the cortex first, since most of the white matter may be
   lesion, and then to white and grey matter together. Fluid and small lesions count as outliers. Confluent
   bright white matter is left out.
4. The warp follows lobes and ventricles, by the same measure as the affine fit. It sees the scan with the
   confluent lesion painted out, as do the warnings.
5. The brain is the solid tissue within 3.5 mm of the atlas's brain. It is cut from scalp, orbits and neck at
   narrow bridges, and closed over the sulci. A stripped scan or a `--brain-mask` is used as it is. Shading
   and levels are then fitted once more, within this brain and under the warped atlas.
6. Ventricles are the fluid that is joined to the atlas's ventricles, up to 15 mm into its white matter, as a
   small network corrects it. Cortex is tissue next to sulcal fluid, or tissue that both scan and atlas show
   as grey.

Each fit minimises a smooth cost until its slope is below a tolerance. Voxels enter a fit by weights that
fade, and the atlas is interpolated, so faint noise or another file format hardly moves the result.

`anatomy_of(image, brain=None)` in `anatomy/survey.py` fits an `Anatomy` at each call. Derived maps, such as
`ventricles` and `regions`, are its cached properties. A `Survey` puts off the fit until it is needed. A
tool's findings carry one, so that its method, its result, a reader's verdicts and every export share one fit.

`./run fit atlas` derives the atlas from the ICBM152 2009a tissue maps in nilearn's wheel. Ventricles, nuclei
and the tentorium are found by watersheds between model-labelled landmarks. The demo's patient is built on it.

- Fonov et al., NeuroImage 2011;54:313–327 (the template).
- Van Leemput et al., IEEE Trans Med Imaging 1999;18:885–896 (shading).
- D'Agostino et al., Med Image Anal 2006;10:413–431 (registration to class probabilities).
"""
