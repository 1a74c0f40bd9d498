set(MODULE_NAME ClusterizeSeg)

set(MODULE_PYTHON_SCRIPTS
  ClusterizeSeg.py
  ClusterizeSegLib/__init__.py
  ClusterizeSegLib/api.py
  ClusterizeSegLib/clusters.py
  ClusterizeSegLib/command.py
  ClusterizeSegLib/csf.py
  ClusterizeSegLib/facts.py
  ClusterizeSegLib/heights.py
  ClusterizeSegLib/logic.py
  ClusterizeSegLib/marks.py
  ClusterizeSegLib/panel/__init__.py
  ClusterizeSegLib/panel/csf_preview.py
  ClusterizeSegLib/panel/editor.py
  ClusterizeSegLib/panel/main.py
  ClusterizeSegLib/panel/pointer.py
  ClusterizeSegLib/parameters.py
  ClusterizeSegLib/phantom.py
  ClusterizeSegLib/picking.py
  ClusterizeSegLib/prepared.py
  ClusterizeSegLib/results.py
  ClusterizeSegLib/saved.py
  ClusterizeSegLib/scene/__init__.py
  ClusterizeSegLib/scene/display.py
  ClusterizeSegLib/scene/workspace.py
  ClusterizeSegLib/seeds.py
  ClusterizeSegLib/selection.py
  ClusterizeSegLib/selftest.py
  ClusterizeSegLib/sheet.py
  ClusterizeSegLib/sweep.py
  ClusterizeSegLib/tissue.py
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
