set(MODULE_NAME SeedParzen)

set(MODULE_PYTHON_SCRIPTS
  SeedParzenLib/__init__.py
  SeedParzenLib/brightness.py
  SeedParzenLib/classifier.py
  SeedParzenLib/contrast.py
  SeedParzenLib/growing.py
  SeedParzenLib/local_level.py
  SeedParzenLib/paper.py
  SeedParzenLib/parameters.py
  SeedParzenLib/samples.py
  SeedParzenLib/scan.py
  SeedParzenLib/seeds.py
  SeedParzenLib/tissues.py
  )

set(MODULE_PYTHON_RESOURCES
  )

slicerMacroBuildScriptedModule(
  NAME ${MODULE_NAME}
  SCRIPTS ${MODULE_PYTHON_SCRIPTS}
  RESOURCES ${MODULE_PYTHON_RESOURCES}
  WITH_GENERIC_TESTS
  )
