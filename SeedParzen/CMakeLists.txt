set(MODULE_NAME SeedParzen)

set(MODULE_PYTHON_SCRIPTS
  SeedParzen.py
  SeedParzenLib/__init__.py
  SeedParzenLib/api.py
  SeedParzenLib/brightness.py
  SeedParzenLib/classifier.py
  SeedParzenLib/command.py
  SeedParzenLib/contrast.py
  SeedParzenLib/editing.py
  SeedParzenLib/growing.py
  SeedParzenLib/local_level.py
  SeedParzenLib/logic.py
  SeedParzenLib/outliner.py
  SeedParzenLib/panel/__init__.py
  SeedParzenLib/panel/display.py
  SeedParzenLib/panel/healthy.py
  SeedParzenLib/panel/main.py
  SeedParzenLib/panel/placing.py
  SeedParzenLib/panel/resuming.py
  SeedParzenLib/paper.py
  SeedParzenLib/parameters.py
  SeedParzenLib/results.py
  SeedParzenLib/samples.py
  SeedParzenLib/saved_outlines.py
  SeedParzenLib/scan.py
  SeedParzenLib/seeds.py
  SeedParzenLib/selftest.py
  SeedParzenLib/tissues.py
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
