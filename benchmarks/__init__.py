"""Seeded simulations that measure Hypobase's accuracy and speed."""
