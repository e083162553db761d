"""``python -m hypobase``."""

from hypobase.cli import main

main()
