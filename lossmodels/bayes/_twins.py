"""From a maximum-likelihood estimator to its Bayesian twin."""

from typing import Any

from lossmodels import bayes
from lossmodels.bayes._estimator import Bayesian
from lossmodels.errors import ParameterError

TWINS = {name.removeprefix("Bayesian"): getattr(bayes, name) for name in bayes.__all__ if "Bayesian" in name}


def twin_of(estimator: Any, **options: Any) -> Any:
    """An unfitted twin with the estimator's options and these. ``member`` is passed to the twins that take it."""
    own = type(estimator)
    kind: Any = own if isinstance(estimator, Bayesian) else TWINS.get(own.__name__)
    if kind is None or not issubclass(kind, own):
        raise ParameterError(f"{own.__name__} has no Bayesian twin. These have one: {', '.join(TWINS)}.")
    twin = kind(**estimator.get_params(deep=False))
    twin.set_params(**{k: v for k, v in options.items() if k != "member" or hasattr(twin, "member")})
    twin._check_options()
    return twin
