cmake_minimum_required(VERSION 3.20.6...3.28.0 FATAL_ERROR)

project(LesionSuite)

# The example.org addresses stand for the public repository's: see "Publishing" in docs/contributing.md.
set(EXTENSION_HOMEPAGE "https://example.org/SlicerLesionSuite")
set(EXTENSION_CATEGORY "Segmentation")
set(EXTENSION_CONTRIBUTORS "The LesionSuite developers")
set(EXTENSION_DESCRIPTION "Outline, measure and follow white-matter lesions on brain MRI, and look for paramagnetic rims. For research use.")
set(EXTENSION_ICONURL "https://example.org/SlicerLesionSuite/docs/images/icon.png")
set(EXTENSION_SCREENSHOTURLS "https://example.org/SlicerLesionSuite/docs/images/report.png")
set(EXTENSION_DEPENDS "NA")

find_package(Slicer REQUIRED)
include(${Slicer_USE_FILE})

add_subdirectory(LesionSuite)
add_subdirectory(MACCPropagate)
add_subdirectory(ClusterizeSeg)
add_subdirectory(SeedParzen)
add_subdirectory(RimDetect)

# It goes beside the extension's description. That place has the bundle's prefix on macOS only.
set(license_folder "${Slicer_INSTALL_ROOT}${Slicer_SHARE_DIR}")
if(APPLE)
  set(license_folder "${Slicer_INSTALL_ROOT}${Slicer_BUNDLE_EXTENSIONS_LOCATION}${Slicer_SHARE_DIR}")
endif()
install(FILES LICENSE.txt DESTINATION "${license_folder}" COMPONENT RuntimeLibraries)

include(${Slicer_EXTENSION_GENERATE_CONFIG})
include(${Slicer_EXTENSION_CPACK})
