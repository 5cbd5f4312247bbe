"""The replications in validation/ hold."""

import pytest

from validation import regression_reference


def missed(study):
    checks = list(study())
    assert checks
    return [check for check in checks if not check.met]


@pytest.mark.parametrize("name", regression_reference.PACKAGED)
def test_packaged_data(name):
    assert missed(regression_reference.PACKAGED[name]) == []


@pytest.mark.parametrize("name", regression_reference.OUTSIDE)
def test_outside_data(name, shared_data):
    assert missed(regression_reference.OUTSIDE[name]) == []
