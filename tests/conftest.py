"""Settings and real data that many tests share."""

import os

# Tests run in parallel processes, so threads inside BLAS would only compete.
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

import pandas as pd
import pytest
from hypothesis import settings

from validation import sources

settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=40, database=None)
settings.load_profile("seeded")


@pytest.fixture(scope="session")
def shared_data():
    """The folder of real files that belong to others; tests that need it skip where it is absent."""
    if not sources.DATA.is_dir():
        pytest.skip("outside data files are absent; set LOSSMODELS_DATA to their folder")
    return sources.DATA


@pytest.fixture(scope="session")
def pool_members(shared_data):
    return pd.read_csv(shared_data / "pool" / "PropertyFundInsample.csv")


@pytest.fixture(scope="session")
def pool_claims(shared_data):
    return pd.read_csv(shared_data / "pool" / "CLAIMLEVEL.csv")


@pytest.fixture(scope="session")
def danish():
    return sources.danish()


@pytest.fixture(scope="session")
def biochemists():
    return sources.rdataset("pscl", "bioChemists")
