set(MODULE_NAME ClusterizeSeg)

set(MODULE_PYTHON_SCRIPTS
  ClusterizeSegLib/__init__.py
  ClusterizeSegLib/clusters.py
  ClusterizeSegLib/csf.py
  ClusterizeSegLib/heights.py
  ClusterizeSegLib/marks.py
  ClusterizeSegLib/parameters.py
  ClusterizeSegLib/phantom.py
  ClusterizeSegLib/picking.py
  ClusterizeSegLib/seeds.py
  ClusterizeSegLib/selection.py
  ClusterizeSegLib/sheet.py
  ClusterizeSegLib/sweep.py
  )

set(MODULE_PYTHON_RESOURCES
  )

slicerMacroBuildScriptedModule(
  NAME ${MODULE_NAME}
  SCRIPTS ${MODULE_PYTHON_SCRIPTS}
  RESOURCES ${MODULE_PYTHON_RESOURCES}
  WITH_GENERIC_TESTS
  )
