"""Every key, with its one meaning. A panel has those that suit its job."""

KEYS = {
    "Accept": "A",
    "Reject": "X",
    "Kind": "K",
    "Previous": "P",
    "Next": "N",
    "Next case": "W",
    "Undo": "Ctrl+Z",
    "Redo": "Ctrl+Y",
    "Outlines": "O",
    "Flicker": "F",
    # What the mouse does.
    "Mark": "M",
    "Ventricles": "V",
    "Draw": "B",
    "Erase": "C",
    "Editor": "E",
    "Raise level": "U",
    "Lower level": "D",
    "Its ROIs": "R",
    # Ratings.
    "Unrate": "0",
    **{str(score): str(score) for score in range(1, 6)},
}
