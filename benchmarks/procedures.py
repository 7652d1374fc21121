"""Whole tests on seeded soils through the real drivers, undisturbed and through kills, against the truth.

    python benchmarks/procedures.py [--soils 20] [--first-seed 100]

Each soil is run twice: once straight through, and once with four kills at seeded moments, each followed by
2 s to 6 h away. The exit status is 1 if a number misses its tolerance, is withheld without naming a gap, or
if a restart changes the stage or repeats a command.
"""

import argparse
import math
import sys
import tempfile
from collections import defaultdict
from functools import partial
from pathlib import Path

sys.path.insert(0, str(Path(__file__).resolve().parents[1]))

from tests.daq.procedures import more_soils, soils

KILLS, LONGEST_AWAY_S = 4, 6 * 3600.0
KINDS = soils.KINDS | {kind: partial(more_soils.trial_of, kind) for kind in more_soils.KINDS}


def run_soil(kind: str, seed: int) -> tuple[list[soils.Error], list[soils.Error], int, list[str]]:
    """The errors without and with kills, the number of kills, and whatever else went wrong."""
    with tempfile.TemporaryDirectory() as scratch:
        calm = KINDS[kind](Path(scratch, "calm"), seed).run()
        killed = KINDS[kind](Path(scratch, "killed"), seed)
        stages = soils.with_kills(killed, seed, calm.seconds, KILLS, LONGEST_AWAY_S)
    faults = [f"restarted in {after}, not {before}" for before, after in stages if before != after]
    faults += [f"repeated {command}" for command in soils.repeated_commands(killed)]
    if holds := [hold.reason for trial in (calm, killed) for hold in trial.record.holds]:
        return [], [], len(stages), faults + holds
    plain, disturbed = map(soils.errors if kind in soils.KINDS else more_soils.errors, (calm, killed))
    faults += [str(error) for error in plain if not error.within]
    faults += [str(e) for e in disturbed if not (e.within or (e.size is None and e.told_of_gap))]
    return plain, disturbed, len(stages), faults


def worst(errors: list[soils.Error]) -> str:
    size = max((abs(error.size) for error in errors if error.size is not None), default=math.nan)
    said = {
        "suction": f"{size:.3f} kPa",
        "theta": f"{size:.3f}",
        "unsaturated k": f"{math.exp(size):.2f} times",
    }
    return said.get(errors[0].quantity, f"{100 * size:.1f} %")


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--soils", type=int, default=20, help="for each kind")
    parser.add_argument("--first-seed", type=int, default=100)
    parser.add_argument("--kind", choices=KINDS, action="append")
    options = parser.parse_args()
    print("| Test | Quantity | Numbers | Worst error | Kills | Worst with kills | Withheld, with kills |")
    print("|---|---|---|---|---|---|---|")
    failures = []
    for kind in options.kind or KINDS:
        calm, killed, kills = defaultdict(list), defaultdict(list), 0
        for seed in range(options.first_seed, options.first_seed + options.soils):
            plain, disturbed, count, faults = run_soil(kind, seed)
            for found, errors in ((calm, plain), (killed, disturbed)):
                for error in errors:
                    found[error.quantity].append(error)
            kills += count
            failures += [f"{kind}, seed {seed}: {fault}" for fault in faults]
        for quantity, errors in calm.items():
            withheld = sum(error.size is None for error in killed[quantity])
            cells = (kind, quantity, len(errors), worst(errors), kills, worst(killed[quantity]), withheld)
            print("| " + " | ".join(map(str, cells)) + " |", flush=True)
    print("\n".join(failures))
    return 1 if failures else 0


if __name__ == "__main__":
    sys.exit(main())
