"""Files to core types and back. One file a format."""
