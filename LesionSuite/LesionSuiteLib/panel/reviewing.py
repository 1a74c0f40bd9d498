"""The panels in which a reader works on a result: one journal, one Undo, the same keys, and a signature."""

import hashlib
from collections.abc import Callable, Mapping, Sequence
from functools import partial
from typing import Any

from LesionSuiteLib.core.errors import InputError
from LesionSuiteLib.core.finding import UNUSABLE
from LesionSuiteLib.core.result import Result
from LesionSuiteLib.panel import controls, views
from LesionSuiteLib.panel.base import Panel
from LesionSuiteLib.panel.journal import PanelJournal
from LesionSuiteLib.panel.keys import KEYS
from LesionSuiteLib.panel.mouse import MouseEvent
from LesionSuiteLib.record.journal import OVERRULE, REDO, REVISE, SIGN, UNDO, Entry, Journal
from LesionSuiteLib.record.signing import describe_review, review_in_words
from LesionSuiteLib.report.reviewed import with_journal
from LesionSuiteLib.scene.segmentations import segments_checksum
from LesionSuiteLib.scene.single_lesions import label_at

# The mouse may move this many pixels during a click.
_CLICK_PIXELS = 3
# These only look, and so work also while the result is outdated.
_LOOKING = ("Outlines", "Flicker", "Next case")


class ReviewingPanel(Panel):
    """A subclass adds its `step`s, puts each decision through `decide`, and writes `replay`."""

    interactive = True

    def __init__(self, logic: Any) -> None:
        self.buttons: dict[str, Any] = {}
        self._pressed: tuple[int, int] | None = None
        super().__init__(logic)

    # For subclasses.

    def replay(self, entry: Entry | None) -> None:
        """Bring the scene and the panel in line with the journal, in which this entry has come or gone."""

    def take_edits(self) -> None:
        """Put into the journal what was done to the segmentation elsewhere."""

    def progress(self) -> tuple[int, int]:
        """How many verdicts have been given, and how many are due."""
        return 0, 0

    def has_review(self) -> bool:
        return self.state.node("segmentation") is not None

    def is_possible(self, step: str) -> bool:
        return {"Undo": self.journal.can_undo, "Redo": bool(self.journal.undone)}.get(step, True)

    def lesion_clicked(self, event: MouseEvent) -> None:
        if label := label_at(self.state.node("segmentation"), event.position):
            self.table.select("label", label)

    def unlogged_state(self) -> object:
        """Differs after any change of the result that the journal does not hear of."""
        node = self.state.node("segmentation")
        return node and segments_checksum(node)

    # For use by subclasses.

    @property
    def journal(self) -> Journal:
        return self.log.journal

    @property
    def can_review(self) -> bool:
        return self.has_review() and not self.busy and not (self.other_inputs() or self.unusable_because())

    def step(self, name: str, action: Callable[[], object], tip: str = "", *, text: str = "") -> Any:
        """A button with the key that `KEYS` has for its name."""
        self.buttons[name] = self.button(text or name, partial(self._take_step, action), tip, key=KEYS[name])
        self.buttons[name].minimumWidth = 24
        if name.isdigit():
            self.buttons[name].maximumWidth = 44
        return self.buttons[name]

    def step_rows(self, *rows: Sequence[str]) -> None:
        """Lay these buttons out above the table."""
        for names in rows:
            self.review_box.addWidget(
                controls.row(*(self.buttons[name] for name in names if name in self.buttons))
            )

    def decide(self, entry: Entry) -> None:
        self.log.add(entry)
        self._follow_journal(self.journal.entries[-1])

    def begin_journal(self, said: bytes = b"", journal: Journal | None = None) -> None:
        """For a new result. If the software `said` the same before a crash, that review goes on."""
        draft = hashlib.sha256(self.name.encode() + said).hexdigest()[:32] if said else ""
        self.log.begin(journal or Journal(), draft)

    def recover_journal(self) -> None:
        if self.log.recover():
            self.replay(None)
            self.warn("Decisions that had not been saved were recovered.")

    def undo(self) -> None:
        self._revisit(UNDO, self.journal.standing[-1])

    def redo(self) -> None:
        self._revisit(REDO, self.journal.undone[-1])

    # What `Panel` asks for.

    def build_shared(self) -> None:
        self.log = PanelJournal(self.state)
        self.step("Undo", self.undo, "Take back the last decision or edit.")
        self.step("Redo", self.redo)
        self.step("Outlines", views.toggle_outlines, "Hide the outlines, and show them again.")
        self.standing = controls.label()
        self.sign_button = self.button("Sign", self._sign, "Any later change withdraws the signature.")
        self.sign_row = controls.row(self.standing, self.log.name, self.sign_button)
        self.result_form.insertRow(2, self.sign_row)
        self.sign_row.layout().setStretchFactor(self.standing, 1)
        tip = "Take responsibility for using this result. The journal keeps that."
        self.overrule_button = self.button(
            "Use it all the same", lambda: self.decide(Entry(OVERRULE, "quality", UNUSABLE)), tip
        )
        self.review_box.insertWidget(1, self.overrule_button)
        self._choosing = self.capture_mouse(self._select_by_click)

    def name_unsaved_work(self) -> str:
        return "your review" if self.journal.standing and self.has_review() and not self.log.folder else ""

    def unusable_because(self) -> list[str]:
        return [] if self.journal.overruling else super().unusable_because()

    def decisions(self) -> object:
        return len(self.journal.entries)

    def result_to_export(self) -> Callable[[], Result]:
        self._catch_up()
        compute, journal, progress = self.result(), Journal(self.journal.entries), self.progress()
        return lambda: with_journal(compute(), journal, *progress)

    def export_totals(self) -> Mapping[str, Any]:
        return {"active_time_s": self.active_time.seconds}

    def restore(self) -> None:
        self.log.restore()
        super().restore()

    def update(self) -> None:
        super().update()
        usable, has_review = self.can_review, self.has_review()
        for name, button in self.buttons.items():
            button.enabled = (has_review if name in _LOOKING else usable) and self.is_possible(name)
        self.overrule_button.visible = has_review and bool(self.unusable_because())
        self.overrule_button.enabled = not self.busy
        self.sign_button.enabled = usable and self.journal.signature is None
        controls.say(self.standing, review_in_words(describe_review(self.journal, *self.progress())))

    def enter(self) -> None:
        super().enter()
        self._choosing.start()
        if self.has_review():
            self.attempt(self._catch_up)

    def exit(self) -> None:
        super().exit()
        views.forget_editor_history(self.state)

    def left_scene(self) -> None:
        self.log.discard_draft()

    def resume_scene(self) -> None:
        super().resume_scene()
        self.present_again()

    def present_again(self) -> None:
        """Closing a scene stops the capture of the mouse."""
        if self.entered:
            self._choosing.start()

    def present(self) -> None:
        super().present()
        self.present_again()

    def cleanup(self) -> None:
        super().cleanup()
        self.log.discard_draft()

    def _take_step(self, action: Callable[[], object]) -> None:
        if self.can_review:
            self.take_edits()
        action()

    def _catch_up(self) -> None:
        self.take_edits()
        signature = self.journal.signature
        if signature and signature.details.get("state") != self.unlogged_state():
            self.decide(Entry(REVISE))

    def _revisit(self, action: str, entry: Entry) -> None:
        self.log.add(Entry(action, entry.item))
        self._follow_journal(entry)

    def _follow_journal(self, entry: Entry) -> None:
        try:
            self.log.flush()
        finally:
            if entry.action not in (SIGN, REVISE):
                self.replay(entry)
            self.update()

    def _sign(self) -> None:
        if not self.log.typed_name:
            raise InputError("type your name beside the button first.")
        self.take_edits()
        self.decide(
            Entry(SIGN, details={"state": state} if (state := self.unlogged_state()) is not None else {})
        )
        if self.log.folder:
            self.export()
        else:
            self.tell("Signed. Export the result to keep it.")

    def _select_by_click(self, event: MouseEvent) -> None:
        if event.kind == "left_press":
            self._pressed = event.pixel
        elif event.kind == "left_release" and (pressed := self._pressed):
            self._pressed = None
            is_click = (
                max(abs(one - other) for one, other in zip(pressed, event.pixel, strict=True))
                <= _CLICK_PIXELS
            )
            if is_click and self.can_review and not views.show_another(self.state.node("segmentation")):
                self.lesion_clicked(event)
