"""``import``: files into the project, all or nothing."""
