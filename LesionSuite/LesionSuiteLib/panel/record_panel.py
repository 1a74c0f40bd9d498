"""The review of a record of one or more scans: verdicts, clicks and edits on the lesions that are shown."""

import functools
from collections.abc import Mapping, Sequence

import numpy as np

from LesionSuiteLib.anatomy.survey import Survey
from LesionSuiteLib.automatic.click.clicker import Clicker
from LesionSuiteLib.core.arrays import Indices, Positions
from LesionSuiteLib.core.edits import trace_mask
from LesionSuiteLib.core.errors import InputError
from LesionSuiteLib.core.lesions import Colour
from LesionSuiteLib.core.outlines import Outline
from LesionSuiteLib.core.result import Row
from LesionSuiteLib.panel import controls, views
from LesionSuiteLib.panel.drawing import ERASE, MARK, DrawingTools, voxels_in_loop
from LesionSuiteLib.panel.folder_panel import FolderPanel
from LesionSuiteLib.panel.layouts import VIEW_NAMES
from LesionSuiteLib.panel.mouse import MouseEvent
from LesionSuiteLib.record import entries
from LesionSuiteLib.record.calls import Call
from LesionSuiteLib.record.journal import ACCEPT, PENDING, REJECT, VERDICTS, Entry, Journal
from LesionSuiteLib.record.record import pack_record, unpack_record
from LesionSuiteLib.record.review import Review
from LesionSuiteLib.record.voxels import flat_at, is_among, labels_at, mask_of
from LesionSuiteLib.scene.jobs import Job
from LesionSuiteLib.scene.nodes import Node, set_visible
from LesionSuiteLib.scene.outlines import write_outlines
from LesionSuiteLib.scene.single_lesions import ensure_segment
from LesionSuiteLib.scene.visit_lesions import VisitLesions
from LesionSuiteLib.scene.volumes import read_volume

# The models that outline the chosen call, and those that do not count: their titles, colours and widths.
MODELS = {
    "current": ("Under review", (1.0, 0.3, 0.1), 2),
    "rejected": ("Rejected", (0.6, 0.6, 0.6), 1),
    "doubtful": ("Not counted", (0.72, 0.61, 1.0), 2),
}
# A judgement: enough of the surroundings to tell a lesion from cortex or a ventricle's lining.
_LEAST_VIEW_MM = 80.0


class RecordPanel(FolderPanel):
    """In `state`, "record" is the packed record, and "chosen" the item and visit of the call on screen."""

    review: Review | None = None
    _visits: list[VisitLesions]
    _surveys: dict[int, Survey]

    # For subclasses.

    def scan_nodes(self) -> list[Node | None]:
        """The inputs that are the visits' scans."""
        raise NotImplementedError

    def shown_nodes(self) -> list[tuple[Node | None, Node | None]]:
        """Each visit's segmentation, and the scan that it is shown on."""
        raise NotImplementedError

    def call_row(self, call: Call) -> Row:
        raise NotImplementedError

    def show_answer(self) -> None:
        raise NotImplementedError

    def overlays(self) -> views.Overlays:
        raise NotImplementedError

    def visit_in(self, view: int) -> int:
        """The visit whose lesions the mouse acts on in one of the views."""
        return 0

    def turn_to(self, call: Call) -> bool:
        """Choose the visits that show a call. Says if the views have to be laid out anew."""
        return False

    def colours(self) -> Mapping[int, Colour]:
        return self.opened.record.course.visits[0].colours

    # For use by subclasses.

    @property
    def opened(self) -> Review:
        if self.review is None:
            raise InputError(
                "the lesions or their scans have been deleted. Choose the inputs and apply again."
            )
        return self.review

    @property
    def chosen(self) -> Call | None:
        key = tuple(self.state.get("chosen") or ())
        call = self.opened.now.calls.get(key) if self.review else None
        return call if call and self.opened.now.holds(call) else None

    def add_review_steps(self) -> None:
        self.forget()
        self.step("Accept", lambda: self._judge(ACCEPT), "It is right. This takes back a rejection.")
        self.step("Reject", lambda: self._judge(REJECT), "Leave it out, at this visit and all later ones.")
        self.step("Previous", lambda: self._go_on(-1), "The row above.")
        self.step("Next", lambda: self._go_on(1), "The row below.")
        self.step("Editor", self._edit, "Open Segment Editor. Come back here when you are done.")
        self.drawing = DrawingTools(self, self._trace, self._use_tool)

    def begin_review(self, review: Review, surveys: Sequence[Survey] = ()) -> None:
        """The scene shows it already."""
        packed = pack_record(review.record)
        self.forget()
        self.state.set_array("record", np.frombuffer(packed, np.uint8))
        self.state.set("chosen", None)
        self.begin_journal(packed, review.journal)
        self.review, self._surveys = review, dict(enumerate(surveys))

    def survey(self, visit: int) -> Survey:
        """Of a scan as the record has it, wherever that has been moved since."""
        record, node = self.opened.record, self.scan_nodes()[visit]
        if visit not in self._surveys:
            if node is None or (scan := record.place_scan(visit, read_volume(node))) is None:
                raise InputError("a scan has been changed or deleted since Apply. Apply again.")
            self._surveys[visit] = Survey(scan, record.brains.get(visit))
        return self._surveys[visit]

    def snapshot(self) -> tuple[Review, list[Survey]]:
        """For another thread: a review of its own, on the scans where they lie now."""
        record, nodes = self.opened.record, self.scan_nodes()
        surveys, scans = list(map(self.survey, range(len(nodes)))), list(map(read_volume, nodes))
        if not all(
            np.array_equal(one.scan.data, scan.data) for one, scan in zip(surveys, scans, strict=True)
        ):
            raise InputError("a scan has been changed since Apply. Apply again.")
        moved = record.moved_to(scans)
        if moved is not record:
            surveys = [Survey(scan, moved.brains.get(visit)) for visit, scan in enumerate(scans)]
        return Review(moved, Journal(self.journal.entries)), surveys

    def go_to(self, call: Call | None, *, jump: bool = True) -> None:
        self.state.set("chosen", call and call.key)
        turned = call is not None and self.turn_to(call)
        self.show_results()
        if turned or views.show_another(self.state.node("segmentation")) or views.images_replaced():
            self.show_views()
        else:
            self.look(jump=jump)

    def look(self, *, jump: bool = True) -> None:
        """Go to the chosen call's largest slice: its centre of mass may lie on none."""
        review, call = self.opened, self.chosen
        # Nobody should judge the next lesion on a scan that Flicker has left in another's place.
        views.restore_images()
        self._draw("current", [call] if call else [])
        shown = {self.visit_in(view) for view in range(len(VIEW_NAMES))}
        left_out = [
            one for one in review.calls() if not one.counts and one.visit in shown and review.is_due(one)
        ]
        self._draw("rejected", [one for one in left_out if one.verdict != PENDING])
        self._draw("doubtful", [one for one in left_out if one.verdict == PENDING])
        if jump and call and len(flat := review.extent_of(call)):
            grid = self._visits[call.visit].grid
            mask = mask_of(flat, grid).as_slices(grid.plane())
            index = mask.data.sum(axis=(1, 2)).argmax()
            across = float((mask.spacing * mask.shape)[1:].max())
            centre = mask.to_world([index, *np.argwhere(mask.data[index]).mean(axis=0)])
            views.jump_to(centre, width_mm=max(_LEAST_VIEW_MM, 1.5 * across))

    # What `ReviewingPanel` asks for.

    def has_review(self) -> bool:
        return self.review is not None

    def progress(self) -> tuple[int, int]:
        return self.review.progress() if self.review else (0, 0)

    def unlogged_state(self) -> object:
        return None

    def is_possible(self, step: str) -> bool:
        needs_row = step in ("Accept", "Reject", "Previous", "Next")
        return bool(self.table.rows) if needs_row else super().is_possible(step)

    def take_edits(self) -> None:
        review = self.review
        for visit, shown in enumerate(self._visits if review else ()):
            now = self.opened.now
            drawn, names = shown.read_edits(now.maps[visit], now.names, self.opened.last_numbers()[0])
            if drawn or names:
                self.log.add(entries.edit_entry(self.opened, visit, drawn, self.survey(visit).find(), names))
                self._write(visit)
                self._edited = True
        if self._edited:
            self._edited = False
            self.replay(None)
            self.log.flush()

    def replay(self, entry: Entry | None) -> None:
        review = self.opened
        for visit in range(len(self._visits)):
            self._write(visit)
        if not views.show_another(self.state.node("segmentation")):
            views.lay_over_new_segments(self.overlays())
        if not self._moving_on:
            call = entry and review.now.calls.get((entry.item, entry.details.get("visit", 1) - 1))
            if self.entered:
                self.go_to(call or self.chosen, jump=bool(entry and entry.action in VERDICTS))
            else:
                self.show_results()

    def lesion_clicked(self, event: MouseEvent) -> None:
        name, review = event.view.GetLayoutName(), self.opened
        visit = self.visit_in(VIEW_NAMES.index(name)) if name in VIEW_NAMES else len(self._visits) - 1
        flat = flat_at(event.position[None], self._visits[visit].grid)
        calls = [
            one
            for one in review.calls()
            if one.visit == visit and is_among(flat, review.extent_of(one)).any()
        ]
        labels = labels_at(review.now.maps[visit], flat).tolist()
        if call := next(iter(calls), None) or (labels and review.now.origin_of(labels[0], visit)):
            self.state.set("chosen", call.key)
            self.show_results()
            self.look(jump=False)

    def refresh(self) -> None:
        stored, nodes = self.state.has("record"), self.shown_nodes()
        if not stored or not all((*self.scan_nodes(), *(node for pair in nodes for node in pair))):
            self.forget()
        else:
            if self.review is None:
                self.review = Review(unpack_record(self.state.array("record").tobytes()), self.journal)  # type: ignore[union-attr]
            if [(one.node, one.scan) for one in self._visits] != nodes:
                self._visits = [VisitLesions(*pair) for pair in nodes]
                self.take_edits()
                self.recover_journal()
        self.show_results()

    def show_results(self) -> None:
        self.results.visible = self.review is not None
        if self.review is None:
            self.table.show([])
            controls.say(self.summary, "")
            return
        review, chosen = self.review, self.chosen
        calls = [
            one for one in review.calls() if review.is_due(one) or one.verdict != PENDING or one is chosen
        ]
        if chosen is None and calls:
            chosen = next((one for one in calls if one.verdict == PENDING), calls[0])
            self.state.set("chosen", chosen.key)
        self.table.show([self.call_row(one) | {"key": one.key} for one in calls], self.columns())
        self.table.select("key", chosen and chosen.key)
        self.show_answer()
        self.update()

    def row_chosen(self, row: Row) -> None:
        self.go_to(self.opened.now.calls[row["key"]])

    def has_views(self) -> bool:
        return self.review is not None

    def forget(self) -> None:
        self.review, self._edited, self._moving_on = None, False, False
        self._visits, self._surveys = [], {}
        self._clickers: dict[int, Clicker] = {}
        self._drawn: dict[str, object] = {}
        if hasattr(self, "drawing"):
            self.drawing.choose("")

    def enter(self) -> None:
        super().enter()
        for role in MODELS:
            set_visible(self.state.node(role), True)

    def exit(self) -> None:
        super().exit()
        self.drawing.choose("")
        for role in MODELS:
            set_visible(self.state.node(role), False)

    def _write(self, visit: int) -> None:
        self._visits[visit].write(self.opened.now.maps[visit], self.opened.lesions(visit), self.colours())

    def _draw(self, role: str, calls: Sequence[Call]) -> None:
        """A model is written anew only when its voxels have changed."""
        visits = [self._visits[one.visit] for one in calls]
        parts = [
            (shown, self.opened.extent_of(one).tobytes()) for shown, one in zip(visits, calls, strict=True)
        ]
        if self._drawn.get(role) == parts and self.state.node(role) is not None:
            return
        self._drawn[role], last = parts, self._visits[self.visit_in(1)]
        rings = [
            ring
            for shown, flat in parts
            if flat
            for ring in _trace(shown, shown.grid.index_to_world.tobytes(), flat)
        ]
        self._write_model(role, rings, last)

    def _write_model(self, role: str, rings: list[Outline], shown: VisitLesions) -> None:
        title, colour, width = MODELS[role]
        earlier = self.state.node(role)
        model = write_outlines(
            rings,
            shown.grid,
            title,
            colour=colour,
            width=width,
            image=shown.scan,
            node=earlier,
            plane=shown.grid.plane(),
        )
        if earlier is None:
            self.keep_node(role, model)
            views.lay_over_again(self.overlays(), self.state.node("segmentation"))

    def _trace(self, rings: list[Outline]) -> None:
        self._drawn.pop("current", None)
        self._write_model("current", rings, self._visits[self.visit_in(1)])

    def _judge(self, action: str) -> None:
        if (call := self.chosen) is None:
            raise InputError("choose a row of the table first.")
        # A table sorted by verdict moves the row, so the next one is picked beforehand.
        following, self._moving_on = self.table.neighbour("key", 1), True
        try:
            if call.verdict != VERDICTS[action]:
                self.decide(entries.verdict_entry(call, action))
        finally:
            self._moving_on = False
            self.go_to(self.opened.now.calls.get(following))

    def _go_on(self, rows: int) -> None:
        self.go_to(self.opened.now.calls.get(self.table.neighbour("key", rows)))

    def _edit(self) -> None:
        call = self.chosen
        visit = call.visit if call else self.visit_in(1)
        shown, label = self._visits[visit], call.lesion if call and call.counts else None
        segment = ensure_segment(shown.node, self.opened.lesions(visit), label) if label else ""
        views.edit_segment(shown.node, segment, shown.scan)

    def _use_tool(self, tool: str, view: int, path: Positions, normal: Positions) -> None:
        self.take_edits()
        review, visit = self.opened, self.visit_in(view)
        grid, own = self._visits[visit].grid, review.record.grids[visit]
        if tool == MARK and visit not in self._clickers:
            survey = self.survey(visit)

            def ready(clicker: Clicker) -> None:
                self._clickers[visit] = clicker
                self._use_tool(tool, view, path, normal)

            self.start(
                lambda: Job(lambda: Clicker(survey.find()), lambda made: made, self.scan_nodes()), ready
            )
            return
        flat: Indices
        if tool == MARK:
            flat = np.sort(
                flat_at(self._clickers[visit].outline_at(own.to_world(grid.to_index(path[0]))), own)
            )
        else:
            flat = voxels_in_loop(path, normal, grid)
            flat = flat[labels_at(review.now.maps[visit], flat) > 0] if tool == ERASE else flat
        if not len(flat):
            self.look(jump=False)
            raise InputError("the loop holds nothing to change. Hold the left button while you draw it.")
        anatomy = self.survey(visit).find()
        if tool == ERASE:
            self.decide(entries.edit_entry(review, visit, {0: flat}, anatomy))
        else:
            self.decide(entries.addition_entry(review, visit, flat, anatomy, clicked=tool == MARK))
        made = [
            one
            for one in review.calls()
            if one.visit == visit and is_among(flat, review.extent_of(one)).any()
        ]
        self.go_to(made[-1] if made else self.chosen, jump=False)


@functools.lru_cache(maxsize=256)
def _trace(shown: VisitLesions, _place: bytes, flat: bytes) -> list[Outline]:
    grid = shown.grid
    return trace_mask(mask_of(np.frombuffer(flat, np.intp), grid), 1, grid.plane())
