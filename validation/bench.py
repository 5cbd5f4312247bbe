"""Ours beside a peer, on the same input in one run. Each job checks both answers, then prints the ratio.

Usage: python -m validation.bench [JOB ...]      Run it on an otherwise idle machine.
"""

import os
import platform
import sys

from lossmodels.errors._findings import holding
from validation import _bench_peers, _bench_scale

JOBS = {name: job for module in (_bench_peers, _bench_scale) for name, job in module.JOBS.items()}

if __name__ == "__main__":
    print(f"{platform.machine()}, {os.cpu_count()} cores, Python {platform.python_version()}")
    met = []
    for name in sys.argv[1:] or JOBS:
        with holding():
            for line in JOBS[name]():
                met.append(line.met)
                print(f"{name:10} {line}", flush=True)
    sys.exit(int(not all(met)))
