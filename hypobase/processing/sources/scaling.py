"""The relations between a spectrum's plateau and corner, and the source's size. SI units."""

import numpy as np

from hypobase.core.table import Floats

RADIATION = np.array([0.52, 0.63])
"""Of P and S: the root mean square of a double couple's pattern over the focal sphere."""
PHASE_SCATTER = np.array([0.3, 0.17])
"""Of Mw from P and from S, as that pattern varies over the focal sphere."""
CORNER_CONSTANTS = np.array([0.32, 0.21])
"""k of P and S, for a circular crack that grows at 0.9 β (Madariaga 1976)."""
_NAFE_DRAKE = (0.0, 1.6612, -0.4721, 0.0671, -0.0043, 0.000106)
"""g/cm³ as a polynomial of Vp in km/s (Brocher 2005)."""
_NAFE_DRAKE_KM_S = (1.5, 8.5)
"""Where that holds."""


def density_of(vp: Floats) -> Floats:
    """kg/m³ of rock with a P velocity in m/s, by the Nafe–Drake curve."""
    return 1000 * np.polyval(_NAFE_DRAKE[::-1], np.clip(vp / 1000, *_NAFE_DRAKE_KM_S))


def moment_per_plateau(
    density: float, speed: float, distance: float, phase: int, free_surface: float
) -> float:
    """M₀ / Ω₀ = 4π ρ v³ r / (R F), in N·m for each m·s (Aki and Richards 2002, equation 4.32).

    ρ is in kg/m³ and the phase's v in m/s, both at the source. r is in metres.
    """
    return 4 * np.pi * density * speed**3 * distance / (RADIATION[phase] * free_surface)


def magnitude_of(moment: Floats) -> Floats:
    """Mw = (log₁₀ M₀ − 9.1) / 1.5, with M₀ in N·m: IASPEI's form."""
    return (np.log10(moment) - 9.1) / 1.5


def moment_of(mw: Floats) -> Floats:
    """M₀ in N·m."""
    return 10 ** (1.5 * mw + 9.1)


def radius_of(corner: Floats, vs: Floats) -> Floats:
    """a = k β / fc in metres, from the corner of S in Hz and β in m/s."""
    return CORNER_CONSTANTS[1] * vs / corner


def stress_drop_of(mw: Floats, corner: Floats, vs: Floats) -> Floats:
    """Δσ = 7 M₀ / (16 a³) in pascals (Eshelby 1957)."""
    return 7 * moment_of(mw) / (16 * radius_of(corner, vs) ** 3)


def corner_of(mw: Floats, stress_drop: float, vs: Floats) -> Floats:
    """The corner of S in Hz at which a source has a stress drop in pascals."""
    return CORNER_CONSTANTS[1] * vs * np.cbrt(16 * stress_drop / (7 * moment_of(mw)))
