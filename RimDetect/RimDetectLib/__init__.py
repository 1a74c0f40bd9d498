"""Paramagnetic rim lesions. What is public is listed in `RimDetectLib.api`."""
