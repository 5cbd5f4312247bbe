"""The pool's validated and Bayesian studies, with their headline figures and findings.

Usage: python -m validation.pool_studies [validated] [bayes]
"""

import sys
import time

from lossmodels.errors._findings import holding
from lossmodels.report import write_results
from lossmodels.study import run_study
from validation import sources

if __name__ == "__main__":
    if not sources.DATA.is_dir():
        print("Skipped, for want of the outside data files (set LOSSMODELS_DATA).")
        sys.exit()
    for name in sys.argv[1:] or ("validated", "bayes"):
        start, path = time.perf_counter(), sources.ROOT / "estimation" / "pool" / f"{name}.toml"
        with holding():
            run = run_study(path, data_dir=sources.DATA / "pool", n_jobs=-1, progress=True)
            write_results(run, sources.ROOT / "out" / f"pool-{name}")
        print(
            f"{name}: {time.perf_counter() - start:.0f} s; "
            f"{run.results['cells']['all']['frequency']['mean']:.3g} losses a year"
        )
        print(run.tables["capital"].iloc[:, :5].to_string(), *run.findings, sep="\n")
        if broken := [f for f in run.findings if f.code in ("check-not-run", "not-converged")]:
            sys.exit(broken[0].message)
