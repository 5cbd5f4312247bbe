"""What a step of the chain declares about itself."""

from dataclasses import dataclass
from typing import Protocol, cast, runtime_checkable


@dataclass(frozen=True, kw_only=True)
class StepTags:
    """What a scaling, a frequency or a severity can do. A step returns this from a method ``step_tags()``.

    The defaults are cautious, and a step without that method has them all. The chain asks again after ``fit``.

    Parameters
    ----------
    name : str, optional
        The step's name in tables and results. By default it is the name of the class.
    n_params : int, default 0
        How many parameters a fit will have, or 0 if the step cannot tell beforehand.
    columns : tuple of str, optional
        The columns that a scaling or a frequency reads, beside the loss or the count. None means unknown.
    has_draws : bool, default False
        The fit has ``n_draws_`` posterior draws. A frequency or a severity gives them through
        ``distribution_draws``, and a scaling through ``factor_draws``.
    is_empirical : bool, default False
        The law is a list of observed values, so it has no density that could be ranked or tested.
    allows_for_thresholds : bool, default False
        A scaling's fit allows for each loss's reporting threshold.
    allows_for_censoring : bool, default False
        A scaling's fit allows for losses known only to exceed their amount.
    per_member_year : bool, default False
        A scaling is fitted to one row for each member-year, with the columns ``had_loss`` and ``loss``.
    matches_quantiles : bool, default False
        A scaling's factor depends on the amount. It has ``quantile_map(rows, to)``, as `SeverityRegression` does.
    keeps_form_under_thinning : bool, default False
        A frequency's law stays in its family when each event is recorded with some probability.
    predicts_rows : bool, default False
        A frequency has ``predict_distributions(frame)``, which gives all rows' laws as one law with array
        parameters. Without it the chain asks for one row at a time.
    omits_zeros : bool, default False
        A frequency is fitted only to the member-years that have a loss.
    weights_losses : bool, default False
        A frequency has ``for_cell(labels)`` and ``loss_weights(frame)``, as `VolumeScaledFrequency` does.
    covered_from : float, default 0
        A severity describes no loss at or below this amount, as a tail model does.

    Examples
    --------
    >>> StepTags(name="mine", allows_for_thresholds=True).has_draws
    False
    """

    name: str | None = None
    n_params: int = 0
    columns: tuple[str, ...] | None = None
    has_draws: bool = False
    is_empirical: bool = False
    allows_for_thresholds: bool = False
    allows_for_censoring: bool = False
    per_member_year: bool = False
    matches_quantiles: bool = False
    keeps_form_under_thinning: bool = False
    predicts_rows: bool = False
    omits_zeros: bool = False
    weights_losses: bool = False
    covered_from: float = 0.0


@runtime_checkable
class Tagged(Protocol):
    def step_tags(self) -> StepTags: ...


def tags_of(step: object) -> StepTags:
    """A step's own tags, or the cautious defaults."""
    # Asking the class is enough for nearly every step, and its answer is cached.
    tagged = issubclass(type(step), Tagged) or (step is not None and isinstance(step, Tagged))
    return cast(Tagged, step).step_tags() if tagged else StepTags()


def label(step: object) -> str:
    """A step's name in tables and results."""
    return tags_of(step).name or type(step).__name__
