set(MODULE_NAME ClusterizeSeg)

set(MODULE_PYTHON_SCRIPTS
  ClusterizeSeg.py
  ClusterizeSegLib/__init__.py
  ClusterizeSegLib/api.py
  ClusterizeSegLib/columns.py
  ClusterizeSegLib/command.py
  ClusterizeSegLib/findings.py
  ClusterizeSegLib/logic.py
  ClusterizeSegLib/method/__init__.py
  ClusterizeSegLib/method/automatic_level.py
  ClusterizeSegLib/method/clusters.py
  ClusterizeSegLib/method/csf_removal.py
  ClusterizeSegLib/method/normalisation.py
  ClusterizeSegLib/method/seed_points.py
  ClusterizeSegLib/method/selection.py
  ClusterizeSegLib/method/slice_clusters.py
  ClusterizeSegLib/method/slice_marks.py
  ClusterizeSegLib/method/threshold_sweep.py
  ClusterizeSegLib/method/tissue_levels.py
  ClusterizeSegLib/panel/__init__.py
  ClusterizeSegLib/panel/csf_preview.py
  ClusterizeSegLib/panel/display.py
  ClusterizeSegLib/panel/editor.py
  ClusterizeSegLib/panel/main.py
  ClusterizeSegLib/panel/pointer.py
  ClusterizeSegLib/parameters.py
  ClusterizeSegLib/prepared_file.py
  ClusterizeSegLib/results.py
  ClusterizeSegLib/saved_selection.py
  ClusterizeSegLib/selection_steps.py
  ClusterizeSegLib/selftest.py
  ClusterizeSegLib/workspace.py
  )

set(MODULE_PYTHON_RESOURCES
  Resources/Icons/ClusterizeSeg.png
  )

slicerMacroBuildScriptedModule(
  NAME ${MODULE_NAME}
  SCRIPTS ${MODULE_PYTHON_SCRIPTS}
  RESOURCES ${MODULE_PYTHON_RESOURCES}
  WITH_GENERIC_TESTS
  )

if(BUILD_TESTING)
  slicer_add_python_unittest(SCRIPT ${MODULE_NAME}.py)
endif()
