"""LesionSuite's common library. What is public is listed in `LesionSuiteLib.api`."""

__version__ = "2.0.0"
