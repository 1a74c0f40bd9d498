set(MODULE_NAME RimDetect)

set(MODULE_PYTHON_SCRIPTS
  RimDetectLib/__init__.py
  RimDetectLib/evaluation.py
  RimDetectLib/features.py
  RimDetectLib/forest.py
  RimDetectLib/marks.py
  RimDetectLib/model.py
  RimDetectLib/parameters.py
  RimDetectLib/phase.py
  RimDetectLib/ratings.py
  RimDetectLib/roc.py
  RimDetectLib/samples.py
  RimDetectLib/segmentation/__init__.py
  RimDetectLib/segmentation/centres.py
  RimDetectLib/segmentation/features.py
  RimDetectLib/segmentation/head.py
  RimDetectLib/segmentation/mimosa.py
  RimDetectLib/segmentation/white_matter.py
  RimDetectLib/shell.py
  RimDetectLib/susceptibility.py
  RimDetectLib/training.py
  RimDetectLib/veins.py
  )

set(MODULE_PYTHON_RESOURCES
  )

slicerMacroBuildScriptedModule(
  NAME ${MODULE_NAME}
  SCRIPTS ${MODULE_PYTHON_SCRIPTS}
  RESOURCES ${MODULE_PYTHON_RESOURCES}
  WITH_GENERIC_TESTS
  )
