"""Stress from P first motions, with no focal mechanisms in between."""
