"""Fault planes, focal mechanisms and stress. Axes are north, east and down."""
