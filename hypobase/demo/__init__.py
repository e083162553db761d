"""A simulated geothermal field, taken through the same import and steps as a real one."""
