"""The newest results of the whole test and of each stage."""

from collections.abc import Iterator, Mapping, Sequence
from typing import Any

from analysis.equilibrium.verdict import spoken
from daq.journal import Result
from daq.plots.figure import Figure
from daq.quantities import MISSING, NO_BREAK, Labels, labels_of, numbers, quantity, sentence_case
from daq.records import SUMMARY
from daq.reports.journal_extract import Extract
from daq.reports.layout.blocks import Block, Column, Heading, Items, Paragraph, Plots, Table
from daq.reports.wording import moment, see_warnings, sentence, unit_text

_INTERVALS = (
    "An interval is 95 % and reflects the scatter of the readings alone, not errors of calibration or size."
)


class _Footnotes:
    def __init__(self) -> None:
        self._numbers: dict[str, int] = {}

    def marks(self, *texts: str | None) -> str:
        return ", ".join(
            str(self._numbers.setdefault(text, len(self._numbers) + 1)) for text in texts if text
        )

    def block(self) -> Items:
        return Items([sentence(text) for text in self._numbers], numbered=True)


def blocks(extract: Extract, figures: Sequence[Figure]) -> Iterator[Block]:
    summary, labels = extract.summary, labels_of(extract.test.kind)
    stages = [extract.newest[stage.name] for stage in extract.test.stages if stage.name in extract.newest]
    if not extract.test.stages or not (summary or stages):
        return
    yield Heading("Results", major=True)
    if summary:
        yield from _of_the_test(summary, labels)
        for key in summary.values:
            yield from table(summary, labels, key)
    yield Plots(figures)
    if stages := [result for result in stages if result.subject != SUMMARY]:
        yield Heading("Method and uncertainty of each stage")
        yield from _of_the_stages(stages, labels)


def table(summary: Result, labels: Labels, key: str, only: Sequence[str] = ()) -> Iterator[Block]:
    """Nothing, unless that value is a list of rows."""
    rows = summary.values.get(key)
    if isinstance(rows, list) and rows and all(isinstance(row, Mapping) for row in rows):
        title, left_out = labels.tables.get(key) or (quantity(key).label, ())
        yield Heading(title)
        yield from _listed(
            [{name: row.get(name) for name in (*only, "reason")} for row in rows] if only else rows,
            () if only else left_out,
            [see_warnings(summary, f"{key}.{n + 1}", "see {}") for n in range(len(rows))],
        )


def _of_the_test(summary: Result, labels: Labels) -> Iterator[Block]:
    found = [(key, known, value) for key, known, value in numbers(summary.values) if value is not None]
    if not found:
        yield Paragraph(sentence(summary.reason or "the test has given no number"))
        return
    yield Table(
        [
            Column("Quantity"),
            Column("Value", numeric=True),
            Column("Unit"),
            Column("Interval"),
            Column("See"),
        ],
        [
            (
                known.label,
                known.text(value),
                known.unit,
                known.interval(summary.uncertainty.get(key)),
                see_warnings(summary, key.partition(".")[0]),
            )
            for key, known, value in found
        ],
    )
    yield Paragraph(f"{_INTERVALS} {labels.on_intervals}", quiet=True)


def _listed(
    rows: Sequence[Mapping[str, Any]], left_out: Sequence[str], doubts: Sequence[str]
) -> Iterator[Block]:
    present = dict.fromkeys(key for row in rows for key, value in row.items() if value is not None)
    order = list(dict.fromkeys(key for row in rows for key in row))
    keys = [key for key in order if key in present and key not in (*left_out, "reason")]
    worded = {key for row in rows for key in keys if isinstance(row.get(key), str | bool)}
    notes = _Footnotes()
    columns = [
        Column(f"{quantity(key).short}\n{quantity(key).unit}".strip(), key not in worded) for key in keys
    ]
    cells = [
        [
            *(_cell(key, row.get(key)) for key in keys),
            notes.marks(row.get("reason"), doubt),
        ]
        for row, doubt in zip(rows, doubts, strict=True)
    ]
    yield Table([*columns, Column("Note", numeric=True)], cells)
    yield notes.block()


def _cell(key: str, value: Any) -> str:
    text = quantity(key).text(value)
    return unit_text(text) if key == "unit" else sentence_case(text.replace("_", " "))


def _of_the_stages(results: Sequence[Result], labels: Labels) -> Iterator[Block]:
    notes, rows = _Footnotes(), []
    for result in results:
        key = next((key for key in labels.of_a_stage if result.values.get(key) is not None), None)
        value, interval, used = MISSING, "", ""
        if key:
            known = quantity(key)
            value = f"{known.short}{NO_BREAK}={NO_BREAK}{known.with_unit(result.values[key])}"
            interval = known.interval(result.uncertainty.get(key))
        if result.window:
            used = f"{spoken(max(result.window[1] - result.window[0], 0))} from\n{moment(result.window[0])}"
        picked = "the engineer chose the picks; see Overrides" if result.overrides else None
        marks = notes.marks(result.reason, picked, *result.warnings)
        rows.append(
            (sentence_case(result.subject), f"{value}\n{interval}", sentence_case(result.method), used, marks)
        )
    headings = ("Stage", "Result and interval", "Method", "Readings used")
    yield Table([*map(Column, headings), Column("Notes", numeric=True)], rows)
    yield notes.block()
