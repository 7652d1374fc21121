r"""Timed bytes as text: the format of wire logs, which driver tests play back.

    # a comment
    0.000 > "1M!"
    0.021 < "10013\r\n"
    > 01 04 00 00 00 08 F1 CC

``>`` goes to the instrument and ``<`` comes from it. The time, in seconds, may be left out.
"""

import re
from typing import NamedTuple

_ESCAPES = {0x09: r"\t", 0x0A: r"\n", 0x0D: r"\r", 0x22: r"\"", 0x5C: "\\\\"}
_ENTRY = re.compile(
    r'(?:(\d+(?:\.\d+)?)\s+)?([<>])\s*(?:"((?:[ !#-\[\]-~]|\\[tnr"\\]|\\x[0-9A-Fa-f]{2})*)"'
    r"|((?:[0-9A-Fa-f]{2} *)+))\s*(?:#.*)?"
)


class Entry(NamedTuple):
    seconds: float | None
    direction: str
    data: bytes


def spell(data: bytes) -> str:
    r"""Quoted text if the bytes are mostly that, and otherwise hexadecimal.

    >>> print(spell(b"0+3.14\r\n"), spell(b"\x01\x04"))
    "0+3.14\r\n" 01 04
    """
    printable = [_ESCAPES.get(byte) or (chr(byte) if 32 <= byte < 127 else None) for byte in data]
    if 4 * printable.count(None) > len(data):
        return data.hex(" ").upper()
    return '"' + "".join(text or f"\\x{byte:02X}" for text, byte in zip(printable, data, strict=True)) + '"'


def format_entry(entry: Entry) -> str:
    time = "" if entry.seconds is None else f"{entry.seconds:.3f} "
    return f"{time}{entry.direction} {spell(entry.data)}"


def parse(transcript: str) -> list[Entry]:
    entries = []
    for number, line in enumerate(map(str.strip, transcript.splitlines()), 1):
        if not line or line.startswith("#"):
            continue
        match = _ENTRY.fullmatch(line)
        if match is None:
            raise ValueError(f'line {number}: expected > or <, then "text" or hexadecimal bytes: {line}')
        seconds, direction, text, digits = match.groups()
        data = bytes.fromhex(digits) if digits else text.encode().decode("unicode_escape").encode("latin-1")
        entries.append(Entry(float(seconds) if seconds else None, direction, data))
    return entries
