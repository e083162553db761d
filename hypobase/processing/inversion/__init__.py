"""The joint inversion that serves ``joint``, ``velocity`` and ``tomography``."""
