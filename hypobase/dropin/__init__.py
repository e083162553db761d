"""ph2dt and hypoDD: the same files in and out as the originals, with no project."""
