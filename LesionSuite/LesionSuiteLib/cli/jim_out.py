"""`--jim-out`: a command's lesions as ROIs that can go back to Jim."""

from collections.abc import Callable, Mapping
from dataclasses import replace
from functools import partial
from typing import Any

from LesionSuiteLib.core.command import JIM_OUT, Command, visit_files
from LesionSuiteLib.core.errors import InputError, collect_notices
from LesionSuiteLib.core.result import Result
from LesionSuiteLib.io.images import read_first_image
from LesionSuiteLib.io.jim import JIM_FILE, is_jim_file, jim_layout, write_jim


def jim_output(command: Command, inputs: Mapping[str, Any]) -> Callable[[Result], Result]:
    """The step that adds the ROI file to a result. Refuses before any work."""
    scan = command.scan(inputs)
    if scan is None:
        raise InputError(f"{JIM_OUT.flag}: ROIs lie on the slices of a scan. Give it as --image.")

    def add(result: Result) -> Result:
        if result.lesions is None:
            raise InputError(f"this command finds no lesions to write. Leave {JIM_OUT.flag} out.")
        # The command has given the notices of these files.
        with collect_notices():
            image = read_first_image(scan)
            stack = jim_layout(image)
            # They go back the way that they came.
            for visit in visit_files(inputs):
                for path in filter(is_jim_file, visit.inputs.get("lesions", ())):
                    drawn_on = (visit.inputs.get("flair") or visit.scans)[0]
                    stack = jim_layout(image, (path, read_first_image(drawn_on)))
        return replace(
            result, files={**result.files, JIM_FILE: partial(write_jim, lesions=result.lesions, stack=stack)}
        )

    return add
