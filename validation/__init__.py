"""The evidence: replications, simulation studies and benchmarks. Run a module with ``python -m``."""
