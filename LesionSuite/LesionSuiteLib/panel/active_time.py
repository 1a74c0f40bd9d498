"""How long a reader has worked on a result."""

import time

from LesionSuiteLib.scene.state import SceneState

# A longer pause is taken for a break, and counts as only this long.
_LONGEST_PAUSE_S = 60.0
_KEY = "active_time_s"


class ActiveTime:
    """The time between a reader's actions in one panel, which the scene keeps with the result."""

    def __init__(self, state: SceneState) -> None:
        self._state = state
        self._last: float | None = None
        self._unsaved = 0.0

    @property
    def seconds(self) -> float:
        return round(float(self._state.get(_KEY, 0)) + self._unsaved, 1)

    def note_action(self, *, working: bool) -> None:
        """The reader is not `working` while the software is, or in another module."""
        now = time.monotonic()
        if self._last is not None:
            self._unsaved += min(now - self._last, _LONGEST_PAUSE_S)
        self._last = now if working else None

    def save(self) -> None:
        if self._unsaved:
            self._state.set(_KEY, float(self._state.get(_KEY, 0)) + self._unsaved)
        self._unsaved = 0.0

    def forget(self) -> None:
        self._last, self._unsaved = None, 0.0

    def restart(self) -> None:
        self.forget()
        self._state.set(_KEY, 0)
