"""Velocity in three dimensions, as a small change to the layered model along its own rays."""
