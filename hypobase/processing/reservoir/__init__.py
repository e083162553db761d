"""Vp/Vs, Poisson's ratio and reservoir zones."""
