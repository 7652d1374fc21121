"""How well cv is recovered from simulated increments, and what real records give.

    python -m benchmarks.consolidation [--count 300] [--seed 1]

The increments are made here from Terzaghi's series, with no code of the analysis. Real records are read from
SOILDAQ_REFERENCE_DATA, if that is set.
"""

import argparse
import csv
import os
import time
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from analysis.consolidation import analyze_compression, analyze_increment

YEAR_S = 365.25 * 86400
DAY_S = 86400.0
NOISE_MM = 0.001

HAND_MINUTES = (
    (0, 0.1, 0.25, 0.5, 1, 2, 4, 8, 15, 30, 60, 120, 240, 480, 1440),
    (0.1, 0.25, 0.5, 1, 2, 4, 8, 15, 30, 60, 120, 240, 480, 960, 1440),
    (0, 0.25, 0.5, 1, 2.25, 4, 9, 16, 25, 36, 64, 121, 240, 480, 1440),
    (0, 1 / 6, 1 / 3, 2 / 3, 1, 2, 4, 8, 15, 30, 60, 120, 240, 480, 1440),
)
SCHEDULES = {
    "hand": lambda rng: 60 * np.array(HAND_MINUTES[rng.integers(len(HAND_MINUTES))]),
    "logged": lambda rng: (
        np.r_[0, np.geomspace(1, DAY_S, rng.integers(60, 400))],
        np.arange(0, DAY_S, 10.0),
        np.r_[np.arange(0, 60.0), np.arange(60, 3600, 10.0), np.arange(3600, DAY_S, 300)],
        np.linspace(0, DAY_S**0.5, 300) ** 2,
    )[rng.integers(4)],
}
# Creep in log cycles against the time factor. The analysis has no law of the form of the last in each group.
CREEP = {
    "after primary": (
        lambda tv, rng: np.log10(np.maximum(tv / rng.choice([0.848, 1, 1.129, 1.5, 1.781, 2, 3]), 1)),
        lambda tv, rng: np.log10(1 + tv / rng.uniform(1, 2)),
        lambda tv, rng: np.log10(1 + (tv / rng.uniform(1, 2)) ** 3) / 3,
    ),
    "from the start": (
        lambda tv, rng: np.log10(1 + tv / 10 ** rng.uniform(-3.5, -1)),
        lambda tv, rng: terzaghi(tv) * np.log10(1 + tv / 10 ** rng.uniform(-2, -1)),
    ),
}


@dataclass(frozen=True)
class Simulated:
    seconds: np.ndarray
    gauge_mm: np.ndarray
    drainage_path_mm: float
    cv_m2_per_yr: float


def terzaghi(tv):
    """The series needs thousands of terms at the very start, where the parabola is exact."""
    m = np.pi * (np.arange(25) + 0.5)
    series = 1 - np.exp(-np.minimum(np.outer(tv, m**2), 200)) @ (2 / m**2)
    return np.where(tv < 0.01, 2 * np.sqrt(tv / np.pi), series)


def read(rng, movement_mm):
    """A gauge with 1 µm of noise, any zero and either sign, which may round to 1 or 2 µm."""
    gauge = rng.choice([0, rng.uniform(0, 8)]) + rng.choice([1, -1]) * movement_mm
    step = rng.choice([1e-6, 0.001, 0.002])
    return np.round((gauge + rng.normal(0, NOISE_MM, len(gauge))) / step) * step


def increment(rng, schedule, creep="after primary", primary_mm=(0.2, 2), until_tv=None, leader=False):
    cv, path = 0.5 * 16 ** rng.random(), rng.uniform(8, 12.5)
    primary = np.exp(rng.uniform(*np.log(primary_mm)))
    scale_s = (path / 1000) ** 2 / cv * YEAR_S
    seconds = SCHEDULES[schedule](rng)
    if until_tv:
        seconds = seconds[seconds <= rng.uniform(*until_tv) * scale_s]
    if leader:
        step = rng.choice([1, 5, 10])
        seconds = np.arange(-rng.uniform(3 * step, 900), 5 * scale_s, step)
    tv = np.maximum(seconds, 0) / scale_s
    law = CREEP[creep][rng.integers(len(CREEP[creep]))]
    share = rng.uniform(0, 0.15) * (seconds > 0) + terzaghi(tv) + rng.uniform(0, 0.08) * law(tv, rng)
    return Simulated(seconds - seconds[0] * leader, read(rng, primary * share), path, cv)


def pure_creep(rng, schedule):
    seconds = SCHEDULES[schedule](rng)
    start = 10 ** rng.uniform(-1, 3.5)
    cycles = (
        np.log10(1 + seconds / start),
        np.log10(np.maximum(seconds / start, 1)),
        4 * (seconds / DAY_S) ** rng.uniform(0.05, 0.4),
    )[rng.integers(3)]
    return Simulated(seconds, read(rng, 10 ** rng.uniform(-2.5, -0.7) * cycles), 10, np.nan)


def errors(cases):
    """Relative error by root time, log time and the whole curve, in columns; NaN where there is a reason."""
    return np.array(
        [
            [
                (estimate.cv_m2_per_yr or np.nan) / case.cv_m2_per_yr - 1
                for estimate in analyze_increment(
                    case.seconds, case.gauge_mm, case.drainage_path_mm
                ).estimates
            ]
            for case in cases
        ]
    )


def report_simulated(count, seed):
    conditions = {
        "Creep after primary": {},
        "Creep from the start": {"creep": "from the start"},
        "Only 0.05 to 0.2 mm": {"primary_mm": (0.05, 0.2)},
        "Cut at Tv 0.1 to 0.7": {"until_tv": (0.1, 0.7)},
        "Cut at Tv 1 to 3": {"until_tv": (1, 3)},
        "Begun before loading": {"leader": True},
    }
    print("Each cell: within tolerance / refused / wrong by over 30 %; then the median error.\n")
    print(
        "| Increments | Readings | Root time, 15 % | Log time, 15 % | Whole curve, 5 % |\n" + 5 * "|---" + "|"
    )
    for name, condition in conditions.items():
        for schedule in ["logged"] if "leader" in condition else SCHEDULES:
            rng = np.random.default_rng(seed)
            found = errors(increment(rng, schedule, **condition) for _ in range(count))
            cells = [_cell(column, limit) for column, limit in zip(found.T, (0.15, 0.15, 0.05), strict=True)]
            print(f"| {name} | {schedule} | {' | '.join(cells)} |")
    print()
    for schedule in SCHEDULES:
        rng = np.random.default_rng(seed)
        cases = (pure_creep(rng, schedule) for _ in range(count))
        given = sum(analyze_increment(case.seconds, case.gauge_mm, 10).reason is None for case in cases)
        print(f"Pure creep, {schedule}: {given} of {count} were given a cv")


def _cell(error, tolerance):
    given = error[np.isfinite(error)]
    counts = ((np.abs(given) <= tolerance).sum(), len(error) - len(given), (np.abs(given) > 0.3).sum())
    shares = " / ".join(f"{100 * count / len(error):.0f}" for count in counts)
    return f"{shares}; {np.median(given):+.1%}" if len(given) else shares


def report_uncertainty(count, seed):
    rng = np.random.default_rng(seed)
    covered = []
    for schedule in count // 2 * list(SCHEDULES):
        case = increment(rng, schedule, primary_mm=(0.05, 2))
        for one in analyze_increment(case.seconds, case.gauge_mm, case.drainage_path_mm).estimates:
            error = abs(np.log((one.cv_m2_per_yr or np.nan) / case.cv_m2_per_yr))
            covered.append(error <= 2 * one.uncertainty if one.cv_m2_per_yr else np.nan)
    shares = ", ".join(f"{share:.0%}" for share in np.nanmean(np.reshape(covered, (-1, 3)), axis=0))
    print(f"\nTruth within two stated uncertainties, by root time, log time and the whole curve: {shares}")


def report_speed():
    seconds = np.linspace(0, DAY_S, 100_000)
    gauge = read(np.random.default_rng(0), 0.5 * terzaghi(seconds / 1500))
    start = time.process_time()
    for _ in range(10):
        analyze_increment(seconds, gauge, 10)
    print(f"\nOne increment of 100,000 readings: {100 * (time.process_time() - start):.0f} ms of CPU")


def recorded_groups(path, keys, columns):
    groups = {}
    with path.open(encoding="utf-8") as file:
        for row in csv.DictReader(file):
            groups.setdefault("/".join(row[key] for key in keys), []).append([row[name] for name in columns])
    return {name: np.array(rows, dtype=float).T for name, rows in groups.items()}


def report_recorded(folder):
    def show(name, *values):
        print(f"{name:26}", *("       -" if value is None else f"{value:8.3g}" for value in values))

    print("\ncv in m2/yr by root time, log time and the whole curve, for a drainage path of 9 mm")
    one = {"oedometer_increment": np.loadtxt(folder / "oedometer_increment.csv", delimiter=",", skiprows=1).T}
    soft = recorded_groups(folder / "oedometer_soft_soils.csv", ["id", "step"], ["time_s", "settlement_mm"])
    for name, columns in (one | soft).items():
        show(name, *(estimate.cv_m2_per_yr for estimate in analyze_increment(*columns, 9).estimates))
    print("\nCc, Cr, and the preconsolidation stress in kPa by Casagrande, Pacheco Silva and Becker")
    loop = np.loadtxt(folder / "compression_with_loop.csv", delimiter=",", skiprows=1, usecols=(0, 2)).T
    curves = recorded_groups(folder / "compression_curves.csv", ["id"], ["stress_kPa", "void_ratio"])
    for name, columns in ({"compression_with_loop": loop} | curves).items():
        result = analyze_compression(*columns)
        show(
            name,
            result.cc.value,
            result.cr.value,
            *(one.stress_kpa for one in result.preconsolidation.methods),
        )


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--count", type=int, default=300, help="increments for each row")
    parser.add_argument("--seed", type=int, default=1)
    arguments = parser.parse_args()
    report_simulated(arguments.count, arguments.seed)
    report_uncertainty(arguments.count, arguments.seed)
    report_speed()
    if reference := os.environ.get("SOILDAQ_REFERENCE_DATA"):
        report_recorded(Path(reference) / "recorded")
