"""The settings of Mw, which follow those of ML and Md."""

from typing import Literal, Self

from pydantic import Field, model_validator

from hypobase.processing.magnitudes.local import MagnitudeSettings


class SourceSettings(MagnitudeSettings):
    spectra: bool = True
    """Measure Mw and the peak ground motions, wherever there are responses."""
    prefer: Literal["ML", "Mw"] = "ML"
    """Which measured magnitude events.magnitude shows first, and so the b-value and the traffic
    light use: ML or Mw."""
    density_kg_m3: float | None = Field(None, ge=500, le=6000)
    """At the sources, for Mw. By default that of rock with their Vp. Ice has 917."""
    vp_km_s: float | None = Field(None, ge=0.2, le=15)
    """At the sources, for Mw. By default the model's, or vs_km_s times the model's Vp/Vs."""
    vs_km_s: float | None = Field(None, ge=0.1, le=9)
    """The same for S."""
    free_surface: float | None = Field(None, ge=1, le=2)
    """How much the surface amplifies the waves at every sensor: 1 deep in a mine. By default 2,
    and less for a sensor that lies below the topography."""
    mw_corrections: dict[str, float] = Field(default_factory=dict)
    """Added to a station's Mw. Give 0 for one on hard rock, to measure the others against it."""

    @model_validator(mode="after")
    def _p_is_faster(self) -> Self:
        if self.vp_km_s and self.vs_km_s and self.vs_km_s >= self.vp_km_s:
            raise ValueError("vs_km_s must be below vp_km_s")
        return self
