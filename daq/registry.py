"""What is found by its name, and imported only when it is asked for."""

from functools import cache
from importlib import import_module
from importlib.util import find_spec
from pkgutil import resolve_name
from typing import Any, Literal, cast

from drivers import registry
from drivers.device import Driver

# Each is a folder of daq/kinds. A new kind of test is such a folder and a line here.
KINDS = (
    "retention",
    "axis-translation",
    "flexible-wall",
    "rigid-wall",
    "oedometer",
    "pressure-plate",
    "evaporation",
    "custom",
)
# Such a folder's modules. It may lack the last two.
Part = Literal["rig", "plan", "results", "labels", "ags", "log", "blocks"]

# A followed file is no instrument, but it is a device of the lab file like any other.
_FOLLOWERS = {"log": "daq.tables.following.log:Log", "gds": "daq.tables.following.gds:Gds"}


def part_of(kind: str, part: Part) -> Any:
    """One at a time, since results bring scipy, for which neither a lab file nor a start should wait."""
    return import_module(_module(kind, part))


@cache
def kinds_with(part: Part) -> list[str]:
    return [kind for kind in KINDS if find_spec(_module(kind, part))]


def _module(kind: str, part: Part) -> str:
    return f"daq.kinds.{kind.replace('-', '_')}.{part}"


def models() -> list[str]:
    return sorted({*registry.models(), *_FOLLOWERS})


def driver_type(model: str) -> type[Driver[Any]]:
    if model in _FOLLOWERS:
        return cast(type[Driver[Any]], resolve_name(_FOLLOWERS[model]))
    return registry.driver_type(model)
