"""The nouns of the field, and the coordinate frame. Imports nothing else of Hypobase."""
