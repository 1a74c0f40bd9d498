"""The LesionSuite module of Slicer: measuring, comparing and tracking."""
