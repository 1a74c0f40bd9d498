"""Parameters of `learn`."""

from dataclasses import dataclass

from LesionSuiteLib.core.parameters import Parameters, parameter


@dataclass(frozen=True, kw_only=True)
class LearnParameters(Parameters):
    steps: int = parameter(
        400, "Steps of each training. More take longer, and suit more patients.", low=1, high=100_000
    )
    folds: int = parameter(
        3, "Groups of patients that are left out in turn; each costs one more training.", low=2, high=10
    )
    seed: int = parameter(0, "Seed of the simulated variations.", low=0, high=2**31 - 1)


@dataclass(frozen=True, kw_only=True)
class ScanParameters(Parameters):
    """What may differ from row to row of the table."""

    aligned: bool = parameter(False, "The T1 is already aligned with the FLAIR: do not register it.")
