set(MODULE_NAME SeedParzen)

set(MODULE_PYTHON_SCRIPTS
  SeedParzen.py
  SeedParzenEffect/SeedParzenEffect.py
  SeedParzenLib/__init__.py
  SeedParzenLib/api.py
  SeedParzenLib/columns.py
  SeedParzenLib/command.py
  SeedParzenLib/findings.py
  SeedParzenLib/hand_edits.py
  SeedParzenLib/logic.py
  SeedParzenLib/method/__init__.py
  SeedParzenLib/method/healthy_samples.py
  SeedParzenLib/method/outliner.py
  SeedParzenLib/method/parzen_windows.py
  SeedParzenLib/method/preprocessing.py
  SeedParzenLib/method/region_growing.py
  SeedParzenLib/method/seed_points.py
  SeedParzenLib/method/tissue_masks.py
  SeedParzenLib/panel/__init__.py
  SeedParzenLib/panel/display.py
  SeedParzenLib/panel/effect.py
  SeedParzenLib/panel/healthy.py
  SeedParzenLib/panel/main.py
  SeedParzenLib/panel/placing.py
  SeedParzenLib/panel/resuming.py
  SeedParzenLib/panel/steps.py
  SeedParzenLib/parameters.py
  SeedParzenLib/results.py
  SeedParzenLib/saved_outlines.py
  SeedParzenLib/selftest.py
  SeedParzenLib/starting_lesions.py
  )

set(MODULE_PYTHON_RESOURCES
  Resources/Icons/SeedParzen.png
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
