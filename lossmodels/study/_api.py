"""What this subpackage offers to those above it, but not to users."""

from typing import TYPE_CHECKING

from lossmodels._utils.imports import on_first_use

if TYPE_CHECKING:
    from lossmodels.study._check import DataCheck, check_study
    from lossmodels.study._demo import STUDY, beside_truth, demo_files
    from lossmodels.study._init import Written, write_study
    from lossmodels.study._json import FORMAT, RESULTS, as_text
    from lossmodels.study._market import MarketOptions, MarketResult, run_market
    from lossmodels.study._result import context_of, day_of, sections_of
else:
    # Each command loads only its own part.
    __getattr__, __dir__ = on_first_use(__name__)

__all__ = [
    "FORMAT",
    "RESULTS",
    "STUDY",
    "DataCheck",
    "MarketOptions",
    "MarketResult",
    "Written",
    "as_text",
    "beside_truth",
    "check_study",
    "context_of",
    "day_of",
    "demo_files",
    "run_market",
    "sections_of",
    "write_study",
]
