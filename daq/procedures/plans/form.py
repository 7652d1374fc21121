"""The keys of each kind of plan as plain data, from which the dashboard builds its form."""

from collections.abc import Iterator, Mapping
from contextlib import suppress
from typing import Any, Literal, get_args, get_origin

from pydantic.fields import FieldInfo

from daq.lab.rigs import rig_types
from daq.procedures.plans.fields import Table, bare_type, extra
from daq.procedures.plans.plan import Plan
from daq.procedures.plans.reading import plan_type
from daq.procedures.plans.specimen import FINAL_KEYS, SAMPLE_KEYS
from daq.registry import KINDS, kinds_with

_GROUPS = ("Specimen", "At the end", "Procedure", "Corrections", "Grading", "Sample")


def forms() -> dict[str, dict[str, Any]]:
    """Filling in every ``example`` of a form gives a valid plan."""
    return {
        kind: {
            "label": plan.label,
            "rig_kind": plan.rig_type.name,
            "on_any_rig": plan.on_any_rig,
            "from_files": kind in kinds_with("log"),
            "fields": sorted(_fields(plan), key=_place),
        }
        for kind, plan in zip(KINDS, map(plan_type, KINDS), strict=True)
    }


def _place(field: dict[str, Any]) -> tuple[int, bool]:
    return _GROUPS.index(field["group"]), field["key"] in (
        "overdue_after",
        "longest",
        "ramp_down",
        "stages_from",
    )


def _fields(plan: type[Plan]) -> Iterator[dict[str, Any]]:
    for name, field in plan.model_fields.items():
        table = bare_type(field)
        if get_origin(table) is None and issubclass(table, Table):
            for inner, described in table.model_fields.items():
                group = (
                    "Sample"
                    if inner in SAMPLE_KEYS
                    else "At the end"
                    if inner in FINAL_KEYS
                    else name.capitalize()
                )
                yield _field(plan, f"{name}.{inner}", described, group)
        elif field.title:
            yield _field(plan, name, field, "Procedure")


def _field(plan: type[Plan], key: str, field: FieldInfo, group: str) -> dict[str, Any]:
    wanted, unit = bare_type(field), extra(field, "unit")
    sorts = {
        Literal: "choice",
        tuple: "list",
        bool: "flag",
        str: "text",
        float: "quantity" if unit else "number",
    }
    default = None if field.is_required() or field.default in (None, ()) else str(field.default)
    example = plan.examples.get(key, extra(field, "example"))
    return {
        "key": key,
        "label": field.title,
        "group": group,
        "long": bool(extra(field, "long")),
        "lines": {name: plan.lines_for(rig) for name, rig in rig_types().items() if extra(field, "lines")},
        "type": sorts[get_origin(wanted) or wanted],
        "unit": unit,
        "typed_unit": _typed_unit(unit, default or example),
        "required": field.is_required(),
        "default": default.lower() if default and wanted is bool else default,
        "example": example,
        "choices": list(get_args(wanted)) if get_origin(wanted) is Literal else [],
        "help": field.description,
    }


def _typed_unit(unit: str, shown: str | None) -> str:
    """That of a bare number in the form: the same as in the grey text that it replaces."""
    if unit and shown and " " in shown:
        return shown.rpartition(" ")[2]
    return "h" if unit == "s" else unit


def as_form(tables: Mapping[str, Any]) -> dict[str, Any]:
    """A plan's values by their dotted keys, as a person would type them."""
    typed = {}
    for field in forms()[tables["kind"]]["fields"]:
        table, _, inner = field["key"].rpartition(".")
        if (value := (tables.get(table, {}) if table else tables).get(inner)) is None:
            continue
        listed = value if isinstance(value, list) else [value]
        listed = ["\n".join(map(str, listed))] if field["lines"] else listed
        typed[field["key"]] = (
            value if field["type"] == "flag" else ", ".join(_as_typed(one, field["unit"]) for one in listed)
        )
    return typed


def _as_typed(value: Any, unit: str) -> str:
    with suppress(ValueError):
        if unit == "%":  # where a bare number is a fraction
            return f"{100 * float(value):.6g} %"
    return str(value)
