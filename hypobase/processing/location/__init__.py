"""Absolute location of events."""
