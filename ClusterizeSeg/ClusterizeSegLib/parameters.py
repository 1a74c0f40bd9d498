"""The parameters of finding clusters and of selecting them."""

from dataclasses import dataclass
from typing import NamedTuple

from LesionSuiteLib.core.errors import InputError
from LesionSuiteLib.core.parameters import Parameters, method_parameter, parameter, slice_axis_parameter

# The smoothing of Clas et al. 2012.
_LEUKODYSTROPHY_FWHM_MM = 2.0
# The size at which a patch becomes a cluster in Clas et al. 2012.
_LEUKODYSTROPHY_EXTENT_VOXELS = 100

# The judgements below were scored together, on the scans of docs/validation/clusterize.md.

# Judgement: less smoothing, which keeps lesions of a few millimetres.
_MS_FWHM_MM = 1.2
# Judgement: an extent at which such a lesion has a cluster of its own.
_MS_EXTENT_MM2 = 2.0
# Judgement: about one voxel around removed CSF is partly CSF.
_CSF_MARGIN_MM = 1.0


class Settings(NamedTuple):
    """The values that the method and the preset give on one grid."""

    smoothing_mm: float
    extent_voxels: int
    csf_margin_mm: float


@dataclass(frozen=True, kw_only=True)
class PrepareParameters(Parameters):
    """The settings of `find_clusters`. A field left at None is chosen automatically.

    Each field's unit, range and help are in docs/commands.md, under `clusterize prepare`.

    Raises
    ------
    InputError
        If a value has the wrong type or is out of range, or both `extent_voxels` and `extent_ul` are set.
    """

    method: str = method_parameter(
        "paper scales between the image's extremes and selects one cluster a click;"
        " default ignores a few extreme voxels and selects all clusters of a lesion."
    )
    preset: str = parameter(
        "auto",
        "ms suits small lesions, and leukodystrophy has the paper's values; auto is ms, unless the method"
        " is paper.",
        choices=("auto", "ms", "leukodystrophy"),
    )
    smoothing_mm: float | None = parameter(
        None, "Full width at half maximum of the smoothing of each slice.", unit="mm", low=0, high=10
    )
    extent_voxels: int | None = parameter(
        None, "Size at which a bright patch becomes a cluster.", unit="voxels", low=1, high=100_000
    )
    extent_ul: float | None = parameter(
        None, "The same size as a volume, in place of a number of voxels.", unit="µL", low=0.1, high=10_000
    )
    # The default is that of Clas et al. 2012.
    lowest_level: int = parameter(
        20, "Voxels darker than this share of the intensity range join no cluster.", unit="%", low=0, high=98
    )
    downsample: int = parameter(
        1, "Merge this many pixels along each side of a slice, for speed.", low=1, high=8
    )
    csf_threshold: float | None = parameter(
        None,
        "Voxels of the CSF image darker than this share of its range are CSF; automatic is Otsu's threshold.",
        unit="%",
        low=0,
        high=100,
    )
    csf_margin_mm: float | None = parameter(
        None, "Also remove this much around CSF, where voxels are partly CSF.", unit="mm", low=0, high=5
    )
    aligned: bool = parameter(False, "The CSF image is aligned with the image already: do not register it.")
    slice_axis: str = slice_axis_parameter()

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.extent_voxels is not None and self.extent_ul is not None:
            raise InputError("the extent is given both in voxels and in µL. Leave one of them automatic.")

    @property
    def as_published(self) -> bool:
        return self.method == "paper"

    def check_against(self, prepared: "PrepareParameters") -> None:
        """Refuse a value, other than the default, that clusters were not prepared with."""
        for spec in PrepareParameters.specs():
            asked, stored = getattr(self, spec.name), getattr(prepared, spec.name)
            if asked not in (spec.default, stored):
                shown = "automatic" if stored is None else stored
                raise InputError(
                    f"the clusters were prepared with {spec.flag} {shown}, not {asked}."
                    " Leave that setting at its default, or prepare them again."
                )

    def settings(self, pixel_mm2: float, voxel_mm3: float) -> Settings:
        """The values in force on a grid with such pixels and voxels."""
        small = self.preset == "ms" or (self.preset == "auto" and not self.as_published)
        if self.extent_ul is not None:
            extent = round(self.extent_ul / voxel_mm3)
        else:
            extent = self.extent_voxels or (
                round(_MS_EXTENT_MM2 / pixel_mm2) if small else _LEUKODYSTROPHY_EXTENT_VOXELS
            )
        smoothing = _MS_FWHM_MM if small else _LEUKODYSTROPHY_FWHM_MM
        margin = 0.0 if self.as_published else _CSF_MARGIN_MM
        return Settings(
            smoothing if self.smoothing_mm is None else self.smoothing_mm,
            max(extent, 1),
            margin if self.csf_margin_mm is None else self.csf_margin_mm,
        )


@dataclass(frozen=True, kw_only=True)
class ClusterizeParameters(PrepareParameters):
    """The settings of `find_clusters`, and of what a point selects in `select_by_points`.

    Each field's unit, range and help are in docs/commands.md, under `clusterize segment`.

    Raises
    ------
    InputError
        If a value has the wrong type or is out of range, or both `extent_voxels` and `extent_ul` are set.
    """

    automatic_level: bool = parameter(
        True, "A click finds the lesion's edge itself; otherwise it takes one cluster at its largest."
    )
    through_slices: bool | None = parameter(
        None,
        "A point follows its lesion through the slices; automatic does so unless the points were placed"
        " slice by slice, slices are over 5.5 mm thick, or the method is paper.",
    )
