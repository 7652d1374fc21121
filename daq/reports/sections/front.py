"""The first page: which test this is, what it found, and what speaks against that."""

from collections.abc import Iterator, Mapping, Sequence

from analysis.equilibrium.verdict import spoken
from daq.journal import TestRecord
from daq.journal.summary import PENDING
from daq.plots.figure import Figure
from daq.procedures.plans import plan_type
from daq.quantities import labels_of, quantity
from daq.registry import KINDS
from daq.reports.journal_extract import Extract
from daq.reports.layout.blocks import (
    Block,
    Facts,
    Heading,
    Items,
    Notice,
    Paragraph,
    Plots,
    Tile,
    Tiles,
    Title,
)
from daq.reports.reading_counts import Tally
from daq.reports.sections.gaps import outages
from daq.reports.sections.overrides import overridden
from daq.reports.wording import moment, see_warnings, sentence

_STATUS = {"done": "finished", "held": "on hold"}


def kind_label(test: TestRecord) -> str:
    if test.kind in KINDS:
        return plan_type(test.kind).title({stage.step for stage in test.stages} if test.ended else ())
    return "Imported record" if test.file else test.kind


def specimen_name(test: TestRecord) -> str:
    name = str(test.specimen.get("name") or test.id)
    return f"Specimen {name}" if name.isdigit() else name


def opening(extract: Extract) -> Iterator[Block]:
    test = extract.test
    origin = [
        f"{label} {test.specimen[key]}"
        for key, label in (("project", "Project"), ("location", "Location"), ("sample", "Sample"))
        if test.specimen.get(key)
    ]
    source = f"From {test.file.source}" if test.file else f"Test {test.id}"
    yield Title(f"Test report: {kind_label(test)}", specimen_name(test), " · ".join(origin) or source)
    yield from map(Notice, notices(extract))


def headlines(extract: Extract) -> Tiles:
    result = extract.summary
    values, labels = result.values if result else {}, labels_of(extract.test.kind)
    return Tiles(
        [
            Tile(
                label,
                quantity(key).text(values[key]),
                f"{quantity(key).unit} {see_warnings(result, key, '({})')}".strip(),
            )
            for key, label in labels.headlines.items()
            if None not in (values.get(key), values.get(labels.only_beside.get(key, key)))
        ]
    )


def summary(extract: Extract, tallies: Mapping[str, Tally], figures: Sequence[Figure]) -> Iterator[Block]:
    test, result = extract.test, extract.summary
    yield headlines(extract)
    yield Heading("Summary", major=True)
    yield Facts([(label, text) for label, text in _facts(extract, tallies) if text])
    if result and result.reason:
        yield Paragraph(f"There is no result: {result.reason.removesuffix('.')}.")
    elif result is None:
        yield Paragraph(
            "The readings are shown as imported, with no analysis."
            if extract.imported
            else "There is no result yet."
        )
    yield Plots(figures, tall=True)
    warnings = dict.fromkeys([*(result.warnings if result else ()), *test.warnings])
    if warnings:
        yield Heading("Warnings")
        yield Items([sentence(warning) for warning in warnings], numbered=True)
    yield Paragraph(
        "This report states what was measured and how. It makes no claim of conformity to a standard.",
        quiet=True,
    )


def notices(extract: Extract) -> Iterator[str]:
    test = extract.test
    stage = f" in the stage “{test.stages[-1].name}”" if test.stages else ""
    if extract.simulated:
        yield "Simulated data. These readings came from simulated instruments, not from a specimen."
    if test.ended is None:
        status = _STATUS.get(test.status, test.status)
        yield f"Interim report. The test is {status}{stage}, so its results may change."
    elif test.status == "aborted":
        yield f"The test was aborted{stage}. Its results are partial."
    if any(job["test"]["id"] == test.id for job in extract.journal.state(PENDING) or ()):
        yield "Some results were still being worked out. Make this report again when the service has done so."


def _facts(extract: Extract, tallies: Mapping[str, Tally]) -> Iterator[tuple[str, str]]:
    test, lab = extract.test, extract.lab_at(extract.test.started)
    yield "Test", test.id
    yield "Status", "imported" if extract.imported else _STATUS.get(test.status, test.status)
    yield "Laboratory", lab.service.name if lab else ""
    yield "Rig", test.rig or ""
    yield "Started", moment(test.started_utc)
    yield "Last reading" if test.ended is None else "Ended", moment(extract.end_utc)
    yield "Duration", spoken(extract.end - test.started)
    yield "Readings", f"{sum(tally.readings for tally in tallies.values()):,}"
    flagged, away = (
        sum(tally.flagged.total() for tally in tallies.values()),
        len(outages(extract)) + sum(tally.silences for tally in tallies.values()),
    )
    counts = [f"{flagged:,} flagged reading{'s' * (flagged > 1)}"] * bool(flagged)
    counts += [f"{away:,} interruption{'s' * (away > 1)}"] * bool(away)
    yield "Gaps", ", ".join(counts) or "none"
    if test.plan:
        changed = overridden(extract)
        yield "Overrides in force", f"{len(changed)}; see Overrides" if changed else "none"
    yield "Method", sentence(extract.summary.method) if extract.summary and extract.summary.method else ""
