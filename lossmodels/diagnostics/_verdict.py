"""From a p-value to a finding."""

from lossmodels.errors import Finding


def verdict(code: str, p_value: float, passed: str, rejected: str, *, can_fail: bool = True) -> Finding:
    """A pass above 5%, a warning down to 1%, and a failure from there."""
    if p_value > 0.05:
        return Finding("pass", code, passed, figure=float(p_value))
    return Finding(
        "fail" if p_value <= 0.01 and can_fail else "warning", code, rejected, figure=float(p_value)
    )
