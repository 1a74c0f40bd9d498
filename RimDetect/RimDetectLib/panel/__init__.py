"""The RimDetect panel."""
