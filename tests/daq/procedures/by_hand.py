"""The engine alone, fed by hand: no wires, no journal."""

import json
import math
from pathlib import Path

from daq.actions import read_action
from daq.alarms import Alarms
from daq.clock import Stamp
from daq.journal import Event, Frame, TestRecord
from daq.lab import parse_lab
from daq.outbox import Analyse, Outbox
from daq.procedures.engine import Engine
from tests.daq.procedures.trial import START, lab_text, plan_of


def lab_of(name, edits=()):
    return parse_lab(lab_text(name, edits), "lab.toml", Path())


class ByHand:
    def __init__(self, lab, edits=()):
        self.name, self.lab = lab, lab_of(lab, edits)
        self.out = Outbox(Stamp(START, START))
        self.alarms = Alarms(self.out)
        self.engine = Engine(self.lab, self.out, self.alarms, self, None)

    def tests(self):
        return list({entry.id: entry for entry in self.out.entries if isinstance(entry, TestRecord)}.values())

    def unfinished_tests(self):
        return [test for test in self.tests() if test.ended is None]

    def test_ids(self):
        return [test.id for test in self.tests()]

    def test(self, name):
        return next(test for test in self.tests() if test.id == name)

    def events(self, kind=""):
        return [
            entry for entry in self.out.entries if isinstance(entry, Event) and entry.kind.startswith(kind)
        ]

    def analyses(self):
        return [order.subject for order in self.out.orders if isinstance(order, Analyse)]

    def view(self, rig):
        return next(view for view in self.engine.views() if view.rig == rig)

    def act(self, kind, **fields):
        return self.engine.act(read_action({"type": kind, **fields}))[1]

    def start(self, **changes):
        return self.act("start", plan=plan_of(self.name, **changes))

    def feed(self, seconds, readings):
        """One frame, ``seconds`` after the last. None is a lost reading."""
        self.out.now = self.out.now.later(seconds)
        values = [math.nan if value is None else value for value in readings.values()]
        qualities = ["no-reply" if value is None else "good" for value in readings.values()]
        self.engine.feed(Frame(*self.out.now[:2], tuple(readings), values, values, qualities))

    def restore(self, lab=None, *, lost=False):
        """A new engine from this one's snapshot, as JSON keeps it."""
        snapshot = None if lost else json.loads(json.dumps(self.engine.snapshot(), allow_nan=False))
        self.engine = Engine(lab or self.lab, self.out, self.alarms, self, snapshot)
