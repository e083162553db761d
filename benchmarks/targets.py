"""Measured figures beside their targets."""

import sys
from collections.abc import Iterable

import numpy as np
import pandas as pd

Figure = tuple[str, float, float, float]
"""A name, its measured value, and the least and the most that it should be."""


def report(figures: Iterable[Figure]) -> None:
    """Print them, and exit non-zero if any is missed."""
    table = pd.DataFrame(figures, columns=["figure", "measured", "least", "most"])
    met = table["measured"].between(table["least"], table["most"])
    print(table.assign(target=np.where(met, "met", "MISSED")).round(3).to_string(index=False))
    sys.exit(not met.all())
