"""Tables and shapes to PyVista meshes and charts. No database."""
