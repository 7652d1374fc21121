"""The van Genuchten fit beside unsatfit, on laboratory drying curves from UNSODA.

    python -m venv PEER && PEER/bin/pip install unsatfit
    python benchmarks/retention.py --peer PEER/bin/python

Both fit theta_s, theta_r, alpha and n, with m = 1 - 1/n and no starting values. They take turns, each in its
own process, and are timed in CPU time; each curve counts with its fastest round. soildaq's time includes its
confidence intervals and tangents. The exit status is 1 if a target is missed.
"""

import argparse
import csv
import json
import os
import statistics
import subprocess
import sys
import time
import warnings
from collections import defaultdict
from pathlib import Path

ROOT = Path(__file__).resolve().parents[1]
CM_OF_WATER_KPA = 0.0980665


def read_curves():
    path = ROOT / os.environ.get("SOILDAQ_REFERENCE_DATA", "../shared/data") / "recorded/retention_curves.csv"
    if not path.exists():
        sys.exit(f"{path.name} is absent; set SOILDAQ_REFERENCE_DATA")
    curves = defaultdict(list)
    with path.open(encoding="utf-8", newline="") as file:
        for row in csv.DictReader(file):
            curves[row["id"]].append((float(row["suction_kPa"]), float(row["theta"])))
    return curves


def soildaq_fit(suction_kpa, theta):
    from analysis.retention import fit_retention

    curve = fit_retention(suction_kpa, theta).curve
    return curve.theta_s, curve.theta_r, curve.alpha_per_kpa, curve.m


def unsatfit_fit(suction_kpa, theta):
    import unsatfit

    fit = unsatfit.Fit()
    fit.swrc = (suction_kpa / CM_OF_WATER_KPA, theta)  # it works in centimetres of water
    theta_s, theta_r, alpha_per_cm, m, _ = fit.get_wrf_vg()
    return theta_s, theta_r, alpha_per_cm / CM_OF_WATER_KPA, m


FITS = {"soildaq": soildaq_fit, "unsatfit": unsatfit_fit}


def work(fit):
    """Fits every curve. The RMSE is worked out here, in the same way for both."""
    import numpy as np

    warnings.simplefilter("ignore")
    curves = {name: np.array(points).T for name, points in read_curves().items()}
    fit(*next(iter(curves.values())))  # imports are not part of a fit
    results = {}
    for name, (suction, theta) in curves.items():
        start = time.process_time()
        theta_s, theta_r, alpha, m = fit(suction, theta)
        seconds = time.process_time() - start
        fitted = theta_r + (theta_s - theta_r) * (1 + (alpha * suction) ** (1 / (1 - m))) ** -m
        results[name] = {
            "seconds": seconds,
            "theta_s": theta_s,
            "rmse": np.sqrt(np.mean((fitted - theta) ** 2)),
        }
    return results


def run(python, name):
    environment = {**os.environ, "OPENBLAS_NUM_THREADS": "1", "PYTHONPATH": str(ROOT)}
    done = subprocess.run(
        [python, __file__, "--worker", name], env=environment, stdout=subprocess.PIPE, check=True
    )
    return json.loads(done.stdout)


def report(rounds):
    mean_ms = {}
    for name, runs in rounds.items():
        times = [1000 * min(run[curve]["seconds"] for run in runs) for curve in runs[0]]
        mean_ms[name] = statistics.mean(times)
        print(
            f"{name:9} {len(times)} fits: mean {mean_ms[name]:.2f}, median {statistics.median(times):.2f} ms"
        )
    ours, theirs = rounds["soildaq"][0], rounds["unsatfit"][0]
    ratios = [ours[curve]["rmse"] / fit["rmse"] for curve, fit in theirs.items() if fit["theta_s"] <= 1]
    speed, level = mean_ms["unsatfit"] / mean_ms["soildaq"], sum(ratio <= 1.01 for ratio in ratios)
    print(f"speed: {speed:.1f} times unsatfit's (target 2)")
    print(f"RMSE within 1 % or better: {level} of the {len(ratios)} curves with unsatfit's theta_s <= 1")
    print(f"RMSE over unsatfit's: best {min(ratios):.4f}, worst {max(ratios):.4f}")
    return speed >= 2 and level >= 0.98 * len(ratios)


def main():
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("--peer", default=sys.executable, help="a Python that has unsatfit")
    parser.add_argument("--rounds", type=int, default=3)
    parser.add_argument("--worker", choices=FITS, help=argparse.SUPPRESS)
    arguments = parser.parse_args()
    if arguments.worker:
        print(json.dumps(work(FITS[arguments.worker])))
        return
    rounds = defaultdict(list)
    for _ in range(arguments.rounds):
        for name, python in (("soildaq", sys.executable), ("unsatfit", arguments.peer)):
            try:
                rounds[name].append(run(python, name))
            except (OSError, subprocess.CalledProcessError):
                sys.exit(f"{name} could not be run with {python}; see --help")
    sys.exit(0 if report(rounds) else 1)


if __name__ == "__main__":
    main()
