"""Simulated geothermal fields in rough rock, and ``run`` scored against their truth."""
