"""The base of every method's settings."""

from typing import Annotated, TypeAlias, TypeVar

from pydantic import BaseModel, BeforeValidator, ConfigDict

Item = TypeVar("Item")


def _split(value: object) -> object:
    return (
        [word.strip() for word in value.split(",") if word.strip()]
        if isinstance(value, str)
        else value
    )


Listed: TypeAlias = Annotated[tuple[Item, ...], BeforeValidator(_split)]
"""A list in a file, or values parted by commas after ``--set``."""


class Settings(BaseModel):
    """Frozen, bounded values whose names carry their unit. An unknown key is refused."""

    model_config = ConfigDict(
        extra="forbid", frozen=True, allow_inf_nan=False, use_attribute_docstrings=True
    )
