"""Three-dimensional velocity models: other programs' grids, and their way into the project's."""
