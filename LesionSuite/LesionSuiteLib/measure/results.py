"""The result of `measure`, for the command line and the panel alike."""

from LesionSuiteLib.anatomy.survey import Survey
from LesionSuiteLib.anatomy.t1_signal import align_t1, read_t1_signal
from LesionSuiteLib.core.arguments import checked
from LesionSuiteLib.core.lesions import Lesions
from LesionSuiteLib.core.masks import as_counted
from LesionSuiteLib.core.result import Result, lesion_rows, lesion_totals, outline_volumes
from LesionSuiteLib.core.threads import meanwhile
from LesionSuiteLib.core.viewing import Layer, View, Viewer
from LesionSuiteLib.core.volume import Image
from LesionSuiteLib.measure.parameters import MeasureParameters
from LesionSuiteLib.metrics.agreement import comparison_plane
from LesionSuiteLib.report.answer import answered
from LesionSuiteLib.report.colours import ORANGE
from LesionSuiteLib.report.measures import describe_measures, with_standard_space, with_t1
from LesionSuiteLib.report.plots import size_figures
from LesionSuiteLib.report.regions import with_regions


@checked
def measure(
    lesions: Lesions,
    image: Image | None = None,
    parameters: MeasureParameters | None = None,
    *,
    t1: Image | None = None,
    survey: Survey | None = None,
) -> Result:
    """Count lesions and measure each one, as the `measure` command does.

    Parameters
    ----------
    lesions : Lesions
        The lesions to measure.
    image : Volume, optional
        The scan. The lesions are brought onto its grid, and their mean and highest intensity are added.
    parameters : MeasureParameters, optional
        By default, those of the command.
    t1 : Volume, optional
        A T1 of the same visit, for the lesions' signal on it. It is registered to any `image`.
    survey : Survey, optional
        The scan's anatomy, from a panel that has it already. Private.

    Returns
    -------
    Result
        `rows` has each lesion's volume in mm³ and centre in RAS mm. `totals` has `lesion_count`,
        `total_volume_mm3` and `total_volume_ml`. With outlines, both add `outline_volume_mm3`.

    Raises
    ------
    InputError
        If the lesions miss the image.
    """
    parameters = parameters or MeasureParameters()
    image = image or t1
    lesions = as_counted(lesions, image, split_labels=parameters.split_labels)
    rows, totals = lesion_rows(lesions), lesion_totals(lesions)
    drawn = outline_volumes(lesions)
    for row in rows:
        if drawn:
            row["outline_volume_mm3"] = drawn.get(row["label"], 0.0)
        if image is not None:
            values = image.data[tuple(lesions.voxels[row["label"]].T)]
            row |= {"mean_intensity": float(values.mean(dtype=float)), "max_intensity": float(values.max())}
    if drawn:
        totals["outline_volume_mm3"] = sum(drawn.values())
    view = View("Lesions", image, [Layer("Lesions", lesions, ORANGE)])
    plane = comparison_plane(lesions, lesions, parameters.slice_axis)
    result = Result(
        title="Lesion measurement",
        lesions=lesions,
        rows=rows,
        totals=totals,
        figures=size_figures(lesions),
        viewer=Viewer(views=[view], grid=lesions.labels, plane=plane),
        export_only=("outline_volume_mm3", "max_intensity"),
    )
    anatomy = None
    if image is not None:
        survey = survey or Survey(image)
        with meanwhile(lambda: align_t1(t1, image) if t1 and t1 is not image else None) as aligned:
            result = with_regions(result, image, survey)
            anatomy = survey.find_for(image) if t1 or parameters.standard_space else None
            if anatomy and t1:
                result = with_t1(result, read_t1_signal(anatomy, aligned() or anatomy.scan))
    if parameters.standard_space:
        result = with_standard_space(result, anatomy)
    return answered(result, after=describe_measures(result.totals))
