"""Undo and redo."""

from collections import deque
from typing import Generic, TypeVar

_State = TypeVar("_State")


class History(Generic[_State]):
    """An undo and redo stack of up to `depth` past states. A state must not be changed once pushed."""

    def __init__(self, state: _State, *, depth: int = 200) -> None:
        self.state = state
        self._past: deque[_State] = deque(maxlen=depth)
        self._future: list[_State] = []

    @property
    def can_undo(self) -> bool:
        return bool(self._past)

    @property
    def can_redo(self) -> bool:
        return bool(self._future)

    def push(self, state: _State) -> None:
        self._past.append(self.state)
        self._future.clear()
        self.state = state

    def undo(self) -> _State:
        """Go one state back, if there is one, and return the present state."""
        if self._past:
            self._future.append(self.state)
            self.state = self._past.pop()
        return self.state

    def redo(self) -> _State:
        if self._future:
            self._past.append(self.state)
            self.state = self._future.pop()
        return self.state
