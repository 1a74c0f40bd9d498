"""LesionSuite's common library. What is public is listed in `LesionSuiteLib.api`."""

__version__ = "1.0.0"
