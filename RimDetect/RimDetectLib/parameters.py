"""The parameters of `rim detect`, `rim train` and `rim evaluate`."""

from dataclasses import dataclass

from LesionSuiteLib.core.parameters import Assumed, Parameters, divide_parameter, method_parameter, parameter


@dataclass(frozen=True, kw_only=True)
class ScanParameters(Parameters):
    """The settings that `rim detect`, `rim train` and `rim evaluate` share, for measuring lesions."""

    method: str = method_parameter(
        "default looks for a shell on susceptibility; paper is APRL's forest on phase statistics."
    )
    phase_sign: str = parameter(
        "auto",
        "The sign of the phase that iron and veins cause; auto infers it from the veins.",
        choices=("auto", "positive", "negative"),
    )
    phase_kind: str = parameter(
        "auto",
        "Whether the phase has wraps; unwrapped includes filtered phase.",
        choices=("auto", "wrapped", "unwrapped"),
    )
    aligned: bool = parameter(False, "The scans already lie in register: skip registration.")
    mask_space: str = parameter(
        "auto",
        "The scan that lesion and brain masks were drawn on; auto goes by their grid, FLAIR first.",
        choices=("auto", "flair", "t1", "phase"),
    )
    filter_mm: float = parameter(
        4.0, "SD of the phase's Gaussian high-pass filter.", unit="mm", low=1, high=20
    )
    divide: bool = divide_parameter()


@dataclass(frozen=True, kw_only=True)
class DetectParameters(ScanParameters):
    """The settings of `detect_rims`, given as keywords: how scans are read and lesions scored.

    Each field's unit, range and help are in docs/commands.md, under `rim detect`.

    Raises
    ------
    InputError
        If a value is out of range, or not among its field's choices.
    """

    threshold: float | None = parameter(
        None, "Probability from which a lesion is called a rim; automatic is the model's own.", low=0, high=1
    )
    echo_time_ms: float | None = parameter(
        None,
        "Time of the last echo, to give susceptibility in ppb; automatic is the header's.",
        unit="ms",
        low=1,
        high=200,
    )
    field_tesla: float = parameter(
        Assumed(3.0),
        "Field strength, used with the echo time. Unless you give it, the header's is used if there is one.",
        unit="T",
        low=0.1,
        high=21,
    )


@dataclass(frozen=True, kw_only=True)
class TrainParameters(ScanParameters):
    """The settings of `train_model`, given as keywords: the method, its features and its tuning.

    Each field's unit, range and help are in docs/commands.md, under `rim train`. The fields on reading
    scans matter only to that command, when it measures a cohort.

    Raises
    ------
    InputError
        If a value is out of range, or not among its field's choices.
    """

    feature_set: str = parameter(
        "first-order",
        "The paper method's features: its 44, those and size, or texture alone.",
        choices=("first-order", "size", "texture"),
    )
    folds: int = parameter(10, "Folds of cross-validation, each of whole subjects.", low=2, high=20)
    trees: int = parameter(500, "Trees in the paper method's forest.", low=10, high=2000)
    random_seed: int = parameter(0, "Seed of the splits, SMOTE and the forest.", low=0, high=2**31 - 1)


@dataclass(frozen=True, kw_only=True)
class EvaluateParameters(TrainParameters):
    """The settings of `evaluate_model`, given as keywords: those of training, and how it is scored.

    Each field's unit, range and help are in docs/commands.md, under `rim evaluate`.

    Raises
    ------
    InputError
        If a value is out of range, or not among its field's choices.
    """

    shipped: bool = parameter(False, "Score the method's shipped model instead of cross-validating new ones.")
    repeats: int = parameter(
        100,
        "Random splits behind the 95% intervals; the paper used 1000, and 0 gives none.",
        low=0,
        high=10_000,
    )
