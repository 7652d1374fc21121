"""Checking the tables under ``[simulation]``, with errors that name the key."""

from difflib import get_close_matches
from typing import Annotated, TypeVar

from pydantic import BaseModel, ConfigDict, Field, ValidationError

Positive = Annotated[float, Field(gt=0)]
NotNegative = Annotated[float, Field(ge=0)]
Fraction = Annotated[float, Field(ge=0, le=1)]


class Table(BaseModel):
    """Plain numbers with the unit in the key. An unknown key is an error."""

    model_config = ConfigDict(extra="forbid", frozen=True, strict=True, allow_inf_nan=False, defer_build=True)


T = TypeVar("T", bound=Table)


def suggestion(word: str, known: list[str]) -> str:
    """The end of a message about an unknown name: the near spelling, or else the choices."""
    if near := get_close_matches(word, known, n=1):
        return f"did you mean {near[0]!r}?"
    return f"choose from {', '.join(sorted(known))}" if known else "there is none"


def checked(table_type: type[T], table: object, place: str) -> T:
    """Validates ``table``, which stands at ``place`` in the lab file."""
    try:
        return table_type.model_validate(table)
    except ValidationError as error:
        first = error.errors()[0]
    where = ".".join([place, *map(str, first["loc"])])
    if first["type"] == "extra_forbidden":
        cause = f"unknown key; {suggestion(str(first['loc'][-1]), list(table_type.model_fields))}"
    elif first["type"] == "value_error":
        cause = str(first["ctx"]["error"])
    elif first["type"] == "missing":
        cause = "this key is needed"
    elif first["type"] == "model_type":
        cause = f"should be a table, not {first['input']!r}"
    else:
        cause = f"{first['msg'].removeprefix('Input ')}, not {first['input']!r}"
    raise ValueError(f"{where}: {cause}")
