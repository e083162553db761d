"""The 3-D velocity model: its grid, its prior, its fit, and the tests of its image."""
