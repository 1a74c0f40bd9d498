"""Running a job's long part on a thread, with a progress bar and a Cancel button."""

import threading
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any

import qt
import slicer

from LesionSuiteLib.core import progress
from LesionSuiteLib.core.errors import Cancelled, collect_notices
from LesionSuiteLib.panel import controls

# Slicer's idle event loop keeps Python's lock, so a thread advances only while the main one waits for it.
_TURN_S = 0.03


@dataclass
class Outcome:
    """What the thread leaves behind."""

    value: Any = None
    error: Exception | None = None
    notices: list[str] = field(default_factory=list)


class Worker:
    """Does one piece of work at a time, unseen unless `widget` has been put in a layout."""

    def __init__(self) -> None:
        self.bar = qt.QProgressBar()
        self.cancel_button = controls.button("Cancel", self.cancel)
        self.widget = controls.row(self.bar, self.cancel_button)
        self._timer = qt.QTimer(self.widget)
        self._timer.interval = 1
        self._timer.connect("timeout()", self._poll)
        self._thread: threading.Thread | None = None
        self._cancelled: Cancelled | None = None
        self._stage = ("", 0.0)

    @property
    def busy(self) -> bool:
        return self._thread is not None

    def start(self, compute: Callable[[], Any], done: Callable[[Outcome], None]) -> None:
        """`done` is called on the main thread, whatever happens."""
        self._done, self._outcome = done, Outcome()
        self._cancelled, self._stage = None, ("Working", 0.0)
        self._thread = threading.Thread(target=self._work, args=(compute, self._outcome), daemon=True)
        self._show_stage()
        self._busy_changed()
        self._thread.start()
        self._timer.start()

    def cancel(self, why: str = "Cancelled.") -> None:
        """The work stops at its next report of progress, and its value is never used."""
        if self.busy:
            self._cancelled = Cancelled(why)

    def abandon(self) -> None:
        """Cancel, and never call back: the panel is going away."""
        self.cancel()
        self._timer.stop()

    def _busy_changed(self) -> None:
        # Without a parent it would open as a window of its own.
        self.widget.visible = self.busy and self.widget.parent() is not None

    def _work(self, compute: Callable[[], Any], outcome: Outcome) -> None:
        with collect_notices() as outcome.notices, progress.listen(self._heard):
            try:
                outcome.value = compute()
            except Exception as error:
                outcome.error = error

    def _heard(self, stage: str, fraction: float) -> None:
        if self._cancelled is not None:
            raise self._cancelled
        self._stage = stage, fraction

    def _show_stage(self) -> None:
        stage, fraction = self._stage
        self.bar.format = "Stopping…" if self._cancelled else f"{stage}…"
        self.bar.value = int(100 * fraction)

    def _poll(self) -> None:
        assert self._thread is not None
        self._thread.join(_TURN_S)
        self._show_stage()
        # Loading or closing a scene lets timers run in its midst.
        if self._thread.is_alive() or slicer.mrmlScene.IsBatchProcessing():
            return
        self._timer.stop()
        self._thread = None
        self._busy_changed()
        done, outcome = self._done, self._outcome
        del self._done, self._outcome
        done(Outcome(error=self._cancelled) if self._cancelled else outcome)
