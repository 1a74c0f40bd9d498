"""The findings of `segment`, each under its lasting code."""

from LesionSuiteLib.core.finding import NOTE, Finding

T1_NOT_KEPT = Finding("t1-not-kept", NOTE, "its T1 came from no file, so the review goes on without it.")
