"""One case of a batch, as a worker runs it."""

import secrets
import traceback
from dataclasses import dataclass
from pathlib import Path

from LesionSuiteLib.batch.cases import Case
from LesionSuiteLib.batch.ledger import fingerprint
from LesionSuiteLib.cli.execute import execute
from LesionSuiteLib.core import progress
from LesionSuiteLib.core.errors import InputError


@dataclass(frozen=True)
class Finished:
    """`folder` names the result inside the run's scratch folder."""

    folder: str
    fingerprint: str


@dataclass(frozen=True)
class Failed:
    reason: str


def run_case(case: Case, *, command: str, scratch: Path, base: Path) -> Finished | Failed:
    """Write a case's result below `scratch`. Input paths are recorded relative to `base`."""
    if not scratch.is_dir():
        return Failed(f"the worker cannot see {scratch}. Every machine must have the files at the same path.")
    # Dask may run a case twice at once, when it has lost sight of a worker.
    folder = secrets.token_hex(6)
    try:
        # Taken first, so that an input that changes meanwhile is noticed by the next run.
        made_from = fingerprint(case)
        with progress.listen(None):
            execute(command, case.inputs, case.parameters, scratch / folder, base=base, case=case.name)
    except (InputError, OSError) as error:
        return Failed(str(error))
    except MemoryError:
        return Failed("out of memory. Use fewer --workers, or crop the image.")
    except Exception as error:
        place = traceback.extract_tb(error.__traceback__)[-1]
        return Failed(
            f"unexpected {type(error).__name__} in {Path(place.filename).name}, line {place.lineno}: {error}"
        )
    return Finished(folder, made_from)
