"""The service's speed and footprint, each beside its peer in the same run. Linux only; wants an idle machine.

    python -m venv PEER && PEER/bin/pip install qcodes
    python -m benchmarks.speed --peer PEER/bin/python [NAME ...]

The service runs as ``soildaq run``, its instruments in another process. Exits with 1 if a target is missed.
"""

import argparse
import sys
import tempfile
from pathlib import Path

from benchmarks.speed import detecting, finding, history, importing, polling, serving

MEASURES = {
    "flat-out": polling.flat_out,
    "many-channels": polling.many_channels,
    "detecting": detecting.detecting,
    "collectd": detecting.collectd,
    "slow-buses": polling.slow_buses,
    "chart": history.chart,
    "restart": history.restart,
    "drain": history.drain,
    "importing": importing.importing,
    "finding": finding.finding,
    "latency": serving.latency,
    "demo": serving.demo,
}

parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
parser.add_argument("names", nargs="*", metavar="NAME", help=", ".join(MEASURES))
parser.add_argument("--peer", type=Path, help="a Python that has QCoDeS")
options = parser.parse_args()
missed = False
for name in options.names or MEASURES:
    print(name)
    with tempfile.TemporaryDirectory() as scratch:
        for text, met in MEASURES[name](Path(scratch), options):
            print(f"  {text}{'' if met is None else '  [met]' if met else '  [MISSED]'}", flush=True)
            missed |= met is not None and not met
sys.exit(missed)
