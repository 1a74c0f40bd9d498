"""The ClusterizeSeg panel: its inputs, and the life of a selection in the scene."""

from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any

import ctk

from ClusterizeSegLib.findings import HAND_EDITS_LEFT
from ClusterizeSegLib.panel.csf_preview import CsfPreview
from ClusterizeSegLib.panel.editor import Editor
from ClusterizeSegLib.parameters import ClusterizeParameters
from ClusterizeSegLib.prepared_file import PREPARED_FILE
from ClusterizeSegLib.workspace import ImageChanged, Workspace
from LesionSuiteLib.core.errors import InputError
from LesionSuiteLib.core.result import Result
from LesionSuiteLib.panel import controls, inputs, views
from LesionSuiteLib.panel.reviewing import ReviewingPanel
from LesionSuiteLib.phantom.leukodystrophy import example_leukodystrophy
from LesionSuiteLib.phantom.scanner import Visit
from LesionSuiteLib.record.journal import REVISE, Entry
from LesionSuiteLib.scene.jobs import Job, Output
from LesionSuiteLib.scene.nodes import Node, set_visible
from LesionSuiteLib.scene.tables import write_table
from LesionSuiteLib.scene.volumes import write_volume


class ClusterizePanel(ReviewingPanel):
    """Apply finds the clusters and starts selection mode; Finish makes the result."""

    name, command, parameter_class = "ClusterizeSeg", "clusterize segment", ClusterizeParameters
    main_parameters = ("preset",)
    # The Select section has its own switch for clicks; points decide by how they were placed.
    hidden_parameters = ("through_slices",)
    apply_text = "Find clusters"

    def build(self) -> None:
        self.add_input("image", "Image", inputs.IMAGE, "The scan in which lesions are bright: FLAIR or T2.")
        tip = "For a T2 image: a T1 or FLAIR of the same patient, by which CSF is removed."
        self.add_input("csf_image", "CSF image", inputs.IMAGE, tip, required=False)
        self.editor = Editor(self, self._selecting, self._finish)
        self.preview = CsfPreview(self, self.editor.leave)
        self.prepared = ctk.ctkPathLineEdit()
        self.prepared.filters = ctk.ctkPathLineEdit.Files
        self.prepared.nameFilters = ["Prepared clusters (*.zip)"]
        self.prepared.toolTip = (
            f"Optional: the {PREPARED_FILE} that 'clusterize prepare' wrote for this image."
        )
        self.prepared.connect("currentPathChanged(QString)", lambda: self.attempt(self._path_edited))
        self.input_form.addRow("Prepared file:", self.prepared)
        tip = "Points whose clusters are selected from the start."
        self.add_input("seeds", "Points", inputs.POINTS, tip, required=False, advanced=True)
        tip = "The brain that the load is related to, in place of the automatic mask."
        self.add_input("brain", "Brain mask", inputs.MASK, tip, required=False, advanced=True)

    def reason(self) -> str:
        image, csf_image = self.inputs["image"].node, self.inputs["csf_image"].node
        if image is not None and image is csf_image:
            return "The CSF image must be another scan: one in which CSF is dark."
        if self._prepared_path() and not (csf_image is None and self.inputs["brain"].node is None):
            return "Prepared clusters are final: clear that file, or the CSF image and the brain mask."
        return super().reason()

    def name_unsaved_work(self) -> str:
        workspace, finished = self.editor.workspace, self.state.node("table") is not None
        return "the selection" if workspace and workspace.selection.mask.any() and not finished else ""

    def job(self) -> Job[Workspace]:
        brain = self.inputs["brain"]
        job: Job[Workspace] = self.logic.open_job(
            self.inputs["image"].node,
            self.parameters,
            seeds=self.inputs["seeds"].node,
            csf=self.preview.guide or self.inputs["csf_image"].node,
            brain=brain.node,
            brain_segment=brain.segment,
            prepared=self._prepared_path(),
        )
        return job

    def take_output(self, output: Workspace) -> None:
        self.editor.stop()
        self.editor.take_up(output)
        output.store(self.state)
        self._record_run(output)
        self.begin_journal(output.fingerprint())
        self._withdraw_result()
        grid = output.selection.clusters.heights
        if self.entered:
            self.editor.start(grid.to_world([(size - 1) / 2 for size in grid.shape]))
        else:
            self.state.set("selecting", True)
        self.recover_journal()

    def result(self) -> Callable[[], Result]:
        if self.editor.workspace is None:
            raise InputError("the image of this result has been deleted or changed. Find the clusters again.")
        self._take_hand_edits()
        return self.editor.workspace.result(self.state.node("segmentation"))

    def has_review(self) -> bool:
        return self.editor.workspace is not None or super().has_review()

    def take_edits(self) -> None:
        self.editor.log_step()

    def saving(self) -> None:
        self.editor.log_step()

    def replay(self, entry: Entry | None) -> None:
        self.editor.replay(entry)

    def is_possible(self, step: str) -> bool:
        return super().is_possible(step) and (step == "Outlines" or self.editor.display is not None)

    def has_views(self) -> bool:
        return self.editor.display is not None or super().has_views()

    def present(self) -> None:
        if self.editor.display is not None and not views.on_screen():
            self.editor.start()
        else:
            super().present()

    def show_views(self) -> None:
        image, result = self.used("image"), self.state.node("segmentation")
        views.show_images(
            [image, image], [[], [result]], owner=result, slice_axis=self.used_parameters.slice_axis
        )
        self.show_lesion_slice()

    def describe(self, totals: Mapping[str, Any]) -> str:
        percent = totals.get("relative_load_percent")
        return super().describe(totals) + (
            "" if percent is None else f" That is {percent:.2f}% of the brain."
        )

    def example(self) -> Job[None]:
        def add_nodes(visit: Visit) -> None:
            for role, contrast in (("image", "t2"), ("csf_image", "t1")):
                name = f"Simulated leukodystrophy {contrast.upper()}"
                self.inputs[role].node = write_volume(visit.images[contrast], name)
            self.inputs["seeds"].node = self.inputs["brain"].node = None
            self.prepared.currentPath = ""
            self.parameters = ClusterizeParameters(preset="leukodystrophy")
            self.editor.leave()
            views.show_images([self.inputs["image"].node, self.inputs["csf_image"].node])

        return Job(example_leukodystrophy, add_nodes)

    def follow_inputs(self) -> None:
        self.editor.options.automatic = self.form.values["automatic_level"]
        self.preview.redraw()
        super().follow_inputs()

    def update(self) -> None:
        super().update()
        self.preview.update()
        self.editor.update()

    def refresh(self) -> None:
        super().refresh()
        with controls.silent(self.prepared):
            self.prepared.currentPath = str(self.state.get("prepared", ""))
        self.editor.restore_options()
        self.editor.options.automatic = self.form.values["automatic_level"]
        self.preview.redraw()
        try:
            self._resume()
        except ImageChanged as error:
            self.tell(f"The selection cannot be resumed: {error}")

    def forget(self) -> None:
        self.editor.take_up(None)
        self.preview.forget()

    def enter(self) -> None:
        super().enter()
        self.attempt(self._take_hand_edits)

    def exit(self) -> None:
        super().exit()
        self.editor.stop()
        self.preview.close()

    def removing(self, node: Node) -> None:
        super().removing(node)
        if node is self.used("image"):
            for key in ("clusters", "heights"):
                self.state.set(key, None)
            self.forget()

    def _resume(self) -> None:
        """Finding the clusters again takes a moment, so it waits until the module is open."""
        image = self.used("image")
        if not self.entered or image is None:
            return
        if self.editor.workspace is None and self.state.get("clusters") is not None:
            self.editor.take_up(Workspace.read(image, self.state, lambda scan: self.used_mask("brain", scan)))
            self.recover_journal()
        if self.editor.display is None and self.state.get("selecting", False):
            self.attempt(self.editor.start)

    def _take_hand_edits(self) -> None:
        """Bring the table in line with what Segment Editor has made of the finished segmentation."""
        workspace, node = self.editor.workspace, self.state.node("segmentation")
        if workspace is not None and node is not None:
            result = workspace.result(node)()
            self.keep_node("table", write_table(result.rows, "Lesions table", node=self.state.node("table")))
            self.keep_totals(result)
            self.show_results()

    def recover_journal(self) -> None:
        """A finished result would not have the steps that are recovered."""
        if self.state.node("segmentation") is None:
            super().recover_journal()

    def _selecting(self) -> None:
        self.preview.close()
        self.editor.section.collapsed = False
        node, workspace = self.state.node("segmentation"), self.editor.workspace
        if (
            node
            and workspace
            and sum(row["voxels"] for row in self.table.rows) != workspace.selection.mask.sum()
        ):
            HAND_EDITS_LEFT.notify(name=node.GetName())
        self._withdraw_result()

    def _withdraw_result(self) -> None:
        """A result would no longer match the selection. Its nodes stay in the scene, hidden."""
        set_visible(self.state.node("segmentation"), False)
        for role in ("segmentation", "table"):
            self.state.set_node(role, None)
        self.show_results()

    def _finish(self) -> None:
        self.start(lambda: self.logic.finish_job(self.editor.workspace), self._show_finished)

    def _show_finished(self, output: Output) -> None:
        selecting = self.editor.display is not None
        self.editor.leave()
        self._withdraw_result()
        self.keep(output)
        self.editor.section.collapsed = True
        self.decide(Entry(REVISE, "the selection", details={"lesions": len(output.result.rows)}))
        self.show_results()
        if self.entered and selecting:
            views.lay_over([[], [output.segmentation]], output.segmentation)
        else:
            self.present()

    def _record_run(self, workspace: Workspace) -> None:
        """An export names the prepared file, and the parameters that the clusters were really found with."""
        run = self.state.get("run")
        run["parameters"] |= workspace.selection.clusters.parameters.to_dict()
        if path := self._prepared_path():
            run["inputs"]["prepared"] = {"node": Path(path).name, "path": path}
        self.state.set("run", run)

    def _prepared_path(self) -> str:
        return str(self.prepared.currentPath).strip()

    def _path_edited(self) -> None:
        self.state.set("prepared", self._prepared_path())
        self.update()
