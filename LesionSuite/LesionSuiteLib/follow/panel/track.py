"""The Track panel."""

import re
from collections.abc import Callable, Mapping, Sequence
from typing import Any

import qt

from LesionSuiteLib.core.errors import InputError
from LesionSuiteLib.core.result import Result, Row
from LesionSuiteLib.follow.logic import course_plot
from LesionSuiteLib.follow.panel.scans import MAX_VISITS
from LesionSuiteLib.longitudinal.lineage import STATUSES, UNASSESSED
from LesionSuiteLib.longitudinal.parameters import TrackParameters
from LesionSuiteLib.longitudinal.visit_times import visit_times
from LesionSuiteLib.panel import controls, inputs, views
from LesionSuiteLib.panel.overlays import note_visits
from LesionSuiteLib.panel.repeating import RepeatingPanel
from LesionSuiteLib.report.changes import STATUS_COLOURS
from LesionSuiteLib.scene import examples
from LesionSuiteLib.scene.jobs import Job, Output
from LesionSuiteLib.scene.markups import CLOSED_CURVE
from LesionSuiteLib.scene.nodes import set_visible


class _VisitRow:
    """The inputs of one visit: its lesions, its scan, and its name or date."""

    def __init__(self, panel: "TrackPanel", number: int) -> None:
        self._panel, self.number = panel, number
        tip = f"{inputs.LESION_FORMS} Visits go in order of time."
        self.lesions = panel.add_lesions(
            f"lesions{number}", f"Lesions {number}", tip, image=f"image{number}", required=number <= 2
        )
        tip = "This visit's scan. With one for every visit, the visits are registered."
        self.image = panel.add_input(f"image{number}", f"Image {number}", inputs.IMAGE, tip, required=False)
        self.name = qt.QLineEdit()
        self.name.placeholderText = "Date or name"
        self.name.toolTip = "Optional. Dates (2024-05-31) or numbers space the visits in the plots."
        self.name.maximumWidth = 100
        self.name.connect("textChanged(QString)", self._named)
        self.image.widget.layout().addWidget(self.name)

    @property
    def filled(self) -> bool:
        return self.lesions.node is not None or self.image.node is not None

    def restore_name(self) -> None:
        with controls.silent(self.name):
            self.name.text = str(self._panel.state.get(f"name{self.number}", ""))

    def set_visible(self, visible: bool) -> None:
        for one in (self.lesions, self.image):
            controls.set_row_visible(self._panel.input_form, one.widget, visible)

    def _named(self) -> None:
        self._panel.state.set(f"name{self.number}", self.name.text)
        self._panel.update()


class TrackPanel(RepeatingPanel):
    """There is always a spare row for a further visit, and empty rows are skipped.

    In `state`, "visits" has the "rows" and "names" of the visits of the last Apply, and
    "beside" the visit that is shown beside the last.
    """

    name, command, parameter_class = "LesionSuiteTrack", "track", TrackParameters

    def build(self) -> None:
        self.visits: list[_VisitRow] = []
        self._applying: dict[str, Any] = {}
        self.beside = qt.QComboBox()
        self.beside.toolTip = "The visit in the left view. The right view shows the last one."
        self.beside.connect("activated(int)", lambda index: self.attempt(lambda: self._show_visit(index + 1)))
        self.load_button = self.button("Plot the load", self._plot_load, "Click a row to plot one lesion.")
        self.review_box.addWidget(controls.colour_key(STATUS_COLOURS))
        self.result_form.insertRow(1, "Compare with:", controls.row(self.beside, self.load_button))

    def input_roles(self) -> list[str]:
        return [f"{kind}{number}" for kind in ("lesions", "image") for number in range(1, MAX_VISITS + 1)]

    def scan_role(self) -> str:
        return f"image{self._applying.get('rows', self._used_rows() or [0])[-1]}"

    def restore(self) -> None:
        self._fit_rows()
        for visit in self.visits:
            visit.restore_name()
        super().restore()

    def follow_inputs(self) -> None:
        self._fit_rows()
        super().follow_inputs()

    def reason(self) -> str:
        chosen = self._chosen()
        for visit in chosen:
            if visit.lesions.node is None:
                return f"Still to choose: {visit.lesions.title}."
        if len(chosen) < 2:
            return "Choose the lesions of two or more visits, earliest first."
        bare = [visit.image.title for visit in chosen if visit.image.node is None]
        if bare and any((node := visit.lesions.node) and node.IsA(CLOSED_CURVE) for visit in chosen):
            return f"Closed curves need the scans. Still to choose: {', '.join(bare)}."
        if 0 < len(bare) < len(chosen):
            return f"Give every visit its image, or none. Still to choose: {', '.join(bare)}."
        try:
            visit_times(self._names(), len(chosen))
        except InputError as error:
            return str(error)[:1].upper() + str(error)[1:]
        return ""

    def job(self) -> Job[Output]:
        chosen, names = self._chosen(), self._names()
        self._applying = {"rows": [visit.number for visit in chosen], "names": names}
        job: Job[Output] = self.logic.track_job(
            [visit.lesions.node for visit in chosen],
            [visit.image.node for visit in chosen if visit.image.node is not None],
            self.parameters,
            choices=[self.choice(f"lesions{visit.number}") for visit in chosen],
            names=names,
            survey_of=self.survey_of,
        )
        return job

    def take_output(self, output: Output) -> None:
        for number in range(1, len(self._used_rows())):
            set_visible(self.state.node(f"visit{number}"), False)
            for role in ("visit", "scan", "transform"):
                self.state.set_node(f"{role}{number}", None)
        self.state.set("visits", self._applying)
        self.state.set("beside", 1)
        super().take_output(output)
        used = [(self.used(f"lesions{row}"), self.used(f"image{row}")) for row in self._used_rows()]
        if used[-1][1] is not None:
            shown = (output.segmentation, *(node for role, node in output.others.items() if "visit" in role))
            note_visits(*used, *((node, used[-1][1]) for node in shown))

    def show_views(self) -> None:
        self._show_visit(self.beside.currentIndex + 1, fit=True)
        changed_most = max(
            self.table.rows, key=lambda row: (row["status"] == "new", abs(row["change_mm3"])), default={}
        )
        if (position := self.position_of(self.table.current or changed_most)) is not None:
            views.go_to_slice(position)

    def show_results(self) -> None:
        super().show_results()
        with controls.silent(self.beside):
            self.beside.clear()
            self.beside.addItems(self._used_names()[:-1])
            self.beside.currentIndex = int(self.state.get("beside", 1)) - 1

    def listed(self, rows: list[Row]) -> list[Row]:
        """Lesions that merged are judged together: the one that lost its label has not shrunk to nothing."""
        names, columns = {row["label"]: row["name"] for row in rows}, self._volume_columns()
        hosts = {
            row["label"]: int(merges[-1])
            for row in rows
            if not row[columns[-1]] and (merges := re.findall(r"merged into (\d+)", row["history"]))
        }
        listed = []
        for row in rows:
            if row["label"] in hosts:
                last = max(index for index, column in enumerate(columns) if row[column])
                gone = dict.fromkeys([*columns[last + 1 :], "change_percent"], "")
                listed.append(row | gone | {"outcome": f"merged into {names[hosts[row['label']]]}"})
            else:
                guests = "".join(
                    f", with {names[one]}" for one, host in hosts.items() if host == row["label"]
                )
                listed.append(row | {"outcome": row["status"] + guests})
        return listed

    def columns(self) -> list[str]:
        return ["name", "outcome", "region", *self._volume_columns(), "change_percent", "side", "history"]

    def describe(self, totals: Mapping[str, Any]) -> str:
        # Scenes of the first release hold neither of the last two counts.
        counts = [f"{totals[f'{status}_count']} {status}" for status in STATUSES]
        counts += [f"{count} {UNASSESSED}"] if (count := totals.get("unassessed_count")) else []
        active = totals.get("new_or_enlarging_count")
        return (
            ("" if active is None else f"{active} new or enlarging.\n")
            + f"{', '.join(counts)}.\n"
            + f"Load: {totals['first_volume_mm3'] / 1000:.3f} to {totals['total_volume_ml']:.3f} mL."
        )

    def row_chosen(self, row: Row) -> None:
        volumes = [row[column] or 0.0 for column in self._volume_columns()]
        if not volumes[-1] and not volumes[self.beside.currentIndex]:
            self._show_visit(max(number for number, volume in enumerate(volumes, 1) if volume))
        times = visit_times(self._used_names(), len(volumes))
        chart = course_plot(f"{row['name']}: {row['outcome']}", times, volumes, self.state.node("course"))
        self.keep_node("course", chart)
        views.show_plot(chart)
        super().row_chosen(row)

    def result(self) -> Callable[[], Result]:
        self.check_used()
        self.warn_of_edits()
        run, rows = self.state.get("run"), self._used_rows()
        compute = self.logic.track_job(
            [self.used(f"lesions{row}") for row in rows],
            [self.used(f"image{row}") for row in rows if f"image{row}" in run["inputs"]],
            self.used_parameters,
            choices=[self.used_choice(f"lesions{row}") for row in rows],
            names=self._used_names(),
            survey_of=self.survey_of,
        ).compute
        return self.as_shown(lambda: compute()[0])

    def example(self) -> Job[None]:
        def add_nodes() -> None:
            for visit in self.visits:
                simulated = visit.number <= 2
                visit.lesions.node = examples.example_lesions(visit.number) if simulated else None
                visit.image.node = examples.example_image(visit=visit.number) if simulated else None
                visit.name.text = ""
            first = self.visits[:2]
            views.show_images([one.image.node for one in first], [[one.lesions.node] for one in first])

        return examples.example_job(add_nodes, visits=(1, 2))

    def _chosen(self) -> list[_VisitRow]:
        return [visit for visit in self.visits if visit.filled]

    def _names(self) -> list[str]:
        return [visit.name.text.strip() or f"Visit {n}" for n, visit in enumerate(self._chosen(), 1)]

    def _used_rows(self) -> list[int]:
        return list(self.state.get("visits", {}).get("rows", []))

    def _used_names(self) -> list[str]:
        return [str(name) for name in self.state.get("visits", {}).get("names", [])]

    def _volume_columns(self) -> Sequence[str]:
        return [f"visit_{number}_mm3" for number in range(1, len(self._used_rows()) + 1)]

    def _fit_rows(self) -> None:
        filled = [
            number
            for number in range(1, MAX_VISITS)
            if any(self.state.node(inputs.input_role(f"{kind}{number}")) for kind in ("lesions", "image"))
        ]
        needed = max(2, max(filled, default=0) + 1)
        while len(self.visits) < needed:
            self.visits.append(_VisitRow(self, len(self.visits) + 1))
            self.visits[-1].lesions.restore()
            self.visits[-1].image.restore()
            self.visits[-1].restore_name()
        for visit in self.visits:
            visit.set_visible(visit.number <= needed)

    def _show_visit(self, number: int, *, fit: bool = False) -> None:
        """Put an earlier visit beside the last. Unless `fit`, the views stay where they are."""
        rows = self._used_rows()
        for other in range(1, len(rows)):
            set_visible(self.state.node(f"visit{other}"), other == number)
        self.state.set("beside", number)
        self.beside.currentIndex = number - 1
        earlier = self.state.node(f"scan{number}") or self.used(f"image{rows[number - 1]}")
        result = self.state.node("segmentation")
        overlays = [[self.state.node(f"visit{number}")], [result]]
        if fit or views.own_view(1) is None or views.show_another(result):
            images = [earlier, self.used(f"image{rows[-1]}")]
            axis, plot = self.used_parameters.slice_axis, self.state.node("plot")
            views.show_images(images, overlays, owner=result, slice_axis=axis, slices_of=1, plot=plot)
        else:
            views.own_view(0).mrmlSliceCompositeNode().SetBackgroundVolumeID(earlier and earlier.GetID())
            views.lay_over(overlays, result)

    def _plot_load(self) -> None:
        if self.state.node("plot") is None:
            raise InputError("the plot has been deleted. Apply again.")
        views.show_plot(self.state.node("plot"))
