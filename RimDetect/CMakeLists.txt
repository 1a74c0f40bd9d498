set(MODULE_NAME RimDetect)

set(MODULE_PYTHON_SCRIPTS
  RimDetect.py
  RimDetectLib/__init__.py
  RimDetectLib/anatomy.py
  RimDetectLib/api.py
  RimDetectLib/command.py
  RimDetectLib/detect.py
  RimDetectLib/evaluation.py
  RimDetectLib/features.py
  RimDetectLib/figures.py
  RimDetectLib/files.py
  RimDetectLib/forest.py
  RimDetectLib/logic.py
  RimDetectLib/maps.py
  RimDetectLib/marks.py
  RimDetectLib/model.py
  RimDetectLib/panel/__init__.py
  RimDetectLib/panel/main.py
  RimDetectLib/panel/rating.py
  RimDetectLib/panel/training.py
  RimDetectLib/parameters.py
  RimDetectLib/phase.py
  RimDetectLib/ratings.py
  RimDetectLib/results.py
  RimDetectLib/review.py
  RimDetectLib/roc.py
  RimDetectLib/samples.py
  RimDetectLib/scans.py
  RimDetectLib/segment_command.py
  RimDetectLib/segmentation/__init__.py
  RimDetectLib/segmentation/centres.py
  RimDetectLib/segmentation/features.py
  RimDetectLib/segmentation/head.py
  RimDetectLib/segmentation/mimosa.py
  RimDetectLib/segmentation/models.py
  RimDetectLib/segmentation/network.py
  RimDetectLib/segmentation/parameters.py
  RimDetectLib/segmentation/pipeline.py
  RimDetectLib/segmentation/results.py
  RimDetectLib/segmentation/segment.py
  RimDetectLib/segmentation/white_matter.py
  RimDetectLib/selftest.py
  RimDetectLib/shell.py
  RimDetectLib/site_model.py
  RimDetectLib/study_results.py
  RimDetectLib/susceptibility.py
  RimDetectLib/training.py
  RimDetectLib/veins.py
  )

set(MODULE_PYTHON_RESOURCES
  Resources/Icons/RimDetect.png
  RimDetectLib/models/rim-default.json
  RimDetectLib/models/rim-paper.json
  RimDetectLib/models/segment-default.json
  RimDetectLib/models/segment-paper.json
  )

slicerMacroBuildScriptedModule(
  NAME ${MODULE_NAME}
  SCRIPTS ${MODULE_PYTHON_SCRIPTS}
  RESOURCES ${MODULE_PYTHON_RESOURCES}
  WITH_GENERIC_TESTS
  )
