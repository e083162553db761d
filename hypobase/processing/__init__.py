"""The science: core types in, core types out. No database, file or plot."""
