"""The base of every method's settings."""

from pydantic import BaseModel, ConfigDict


class Settings(BaseModel):
    """Frozen, bounded values whose names carry their unit. An unknown key is refused."""

    model_config = ConfigDict(
        extra="forbid", frozen=True, allow_inf_nan=False, use_attribute_docstrings=True
    )
