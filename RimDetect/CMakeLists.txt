set(MODULE_NAME RimDetect)

set(MODULE_PYTHON_SCRIPTS
  RimDetect.py
  RimDetectLib/__init__.py
  RimDetectLib/api.py
  RimDetectLib/columns.py
  RimDetectLib/command.py
  RimDetectLib/figures.py
  RimDetectLib/findings.py
  RimDetectLib/learning/__init__.py
  RimDetectLib/learning/evaluation.py
  RimDetectLib/learning/forest.py
  RimDetectLib/learning/results.py
  RimDetectLib/learning/rim_marks.py
  RimDetectLib/learning/roc.py
  RimDetectLib/learning/samples.py
  RimDetectLib/learning/site_model.py
  RimDetectLib/learning/training.py
  RimDetectLib/logic.py
  RimDetectLib/method/__init__.py
  RimDetectLib/method/classifier.py
  RimDetectLib/method/coregistration.py
  RimDetectLib/method/detection.py
  RimDetectLib/method/lesion_labelling.py
  RimDetectLib/method/mask_offset.py
  RimDetectLib/method/phase_frames.py
  RimDetectLib/method/phase_unwrapping.py
  RimDetectLib/method/radiomic_features.py
  RimDetectLib/method/rim_images.py
  RimDetectLib/method/rim_search.py
  RimDetectLib/method/scanner_filter.py
  RimDetectLib/method/shell_features.py
  RimDetectLib/method/shell_fit.py
  RimDetectLib/method/slice_offsets.py
  RimDetectLib/method/susceptibility.py
  RimDetectLib/method/veins.py
  RimDetectLib/panel/__init__.py
  RimDetectLib/panel/main.py
  RimDetectLib/panel/rating.py
  RimDetectLib/panel/training.py
  RimDetectLib/parameters.py
  RimDetectLib/patient_files.py
  RimDetectLib/ratings.py
  RimDetectLib/results.py
  RimDetectLib/selftest.py
  RimDetectLib/stored_result.py
  )

set(MODULE_PYTHON_RESOURCES
  Resources/Icons/RimDetect.png
  RimDetectLib/models/rim-default.json
  RimDetectLib/models/rim-paper.json
  RimDetectLib/models/rim-ridge.json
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
