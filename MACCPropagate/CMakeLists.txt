set(MODULE_NAME MACCPropagate)

set(MODULE_PYTHON_SCRIPTS
  MACCPropagate.py
  MACCPropagateLib/__init__.py
  MACCPropagateLib/api.py
  MACCPropagateLib/columns.py
  MACCPropagateLib/command.py
  MACCPropagateLib/findings.py
  MACCPropagateLib/logic.py
  MACCPropagateLib/method/__init__.py
  MACCPropagateLib/method/contour_fit.py
  MACCPropagateLib/method/contours.py
  MACCPropagateLib/method/half_contrast.py
  MACCPropagateLib/method/least_area_change.py
  MACCPropagateLib/method/new_lesions.py
  MACCPropagateLib/method/paper.py
  MACCPropagateLib/method/propagate.py
  MACCPropagateLib/method/propagation.py
  MACCPropagateLib/method/recontour.py
  MACCPropagateLib/method/rois.py
  MACCPropagateLib/panel/__init__.py
  MACCPropagateLib/panel/main.py
  MACCPropagateLib/panel/resuming.py
  MACCPropagateLib/panel/review_pass.py
  MACCPropagateLib/parameters.py
  MACCPropagateLib/results.py
  MACCPropagateLib/review.py
  MACCPropagateLib/review_entries.py
  MACCPropagateLib/saved_review.py
  MACCPropagateLib/selftest.py
  MACCPropagateLib/verdicts.py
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

if(BUILD_TESTING)
  slicer_add_python_unittest(SCRIPT ${MODULE_NAME}.py)
endif()
