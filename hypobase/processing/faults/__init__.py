"""The stages of ``tectonics/faults.py``: search, evidence, segments and errors."""
