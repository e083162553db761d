"""Reading a text as an import does, with no project."""

from hypobase.core.frame import Frame
from hypobase.formats.recognition import read_file
from hypobase.formats.source import ReadOptions, Source


class Reading:
    """A file's format, its tables, and all that was said of it."""

    def __init__(self, path, kind, forced=None, **options):
        source = Source(path, ReadOptions(**{"frame": Frame(32748)} | options))
        reader, found = read_file(kind, source, forced)
        self.format, self.tables = reader.name, [rows.table for rows in found]
        self.table = self.tables[-1] if found else None
        self.warnings, self.explanation = " ".join(source.warnings), " ".join(source.explanation)
