set(MODULE_NAME MACCPropagate)

set(MODULE_PYTHON_SCRIPTS
  MACCPropagate.py
  MACCPropagateLib/__init__.py
  MACCPropagateLib/api.py
  MACCPropagateLib/candidates.py
  MACCPropagateLib/change.py
  MACCPropagateLib/command.py
  MACCPropagateLib/contours.py
  MACCPropagateLib/fit.py
  MACCPropagateLib/half_contrast.py
  MACCPropagateLib/logic.py
  MACCPropagateLib/panel/__init__.py
  MACCPropagateLib/panel/main.py
  MACCPropagateLib/panel/resuming.py
  MACCPropagateLib/panel/review_pass.py
  MACCPropagateLib/paper.py
  MACCPropagateLib/parameters.py
  MACCPropagateLib/propagate.py
  MACCPropagateLib/recontour.py
  MACCPropagateLib/results.py
  MACCPropagateLib/review.py
  MACCPropagateLib/rois.py
  MACCPropagateLib/selftest.py
  MACCPropagateLib/stored.py
  )

set(MODULE_PYTHON_RESOURCES
  Resources/Icons/MACCPropagate.png
  )

slicerMacroBuildScriptedModule(
  NAME ${MODULE_NAME}
  SCRIPTS ${MODULE_PYTHON_SCRIPTS}
  RESOURCES ${MODULE_PYTHON_RESOURCES}
  WITH_GENERIC_TESTS
  )
