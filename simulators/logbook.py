"""The inputs that a bench has received, kept so that it can be started again where it was."""

import json
from collections.abc import Mapping
from pathlib import Path
from typing import Any


class Logbook:
    """One JSON object a line. The first gives the origin of time; each of the others has its ``seconds``."""

    def __init__(self, folder: Path) -> None:
        self._path = folder / "inputs.jsonl"

    def resume(self, now: float) -> tuple[float, list[dict[str, Any]]]:
        """The origin, and the inputs up to ``now``. Later ones never happened, and are struck out."""
        first, *inputs = self._entries() or [{}]
        origin = first.get("origin")
        if not isinstance(origin, int | float) or origin > now + 1e-3:
            origin, inputs = now, []
        inputs = [entry for entry in inputs if entry.get("seconds", now) <= round(now - origin, 3)]
        self._path.parent.mkdir(parents=True, exist_ok=True)
        fresh = self._path.with_suffix(".new")
        fresh.write_text("".join(_line(entry) for entry in [{"origin": origin}, *inputs]), encoding="utf-8")
        fresh.replace(self._path)
        return origin, inputs

    def append(self, entry: Mapping[str, Any]) -> None:
        with self._path.open("a", encoding="utf-8") as file:
            file.write(_line(entry))

    def _entries(self) -> list[dict[str, Any]]:
        entries = []
        for line in self._path.read_bytes().splitlines() if self._path.exists() else ():
            try:
                entry = json.loads(line)
            except ValueError:  # the process was killed while it wrote this line
                continue
            if isinstance(entry, dict):
                entries.append(entry)
        return entries


def _line(entry: Mapping[str, Any]) -> str:
    return json.dumps(entry, default=str) + "\n"
