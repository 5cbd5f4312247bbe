"""Count, log-size and Heckman fits beside R's and Stata's, with default settings.

Log-likelihoods must match to 1e-5 or be higher, and coefficients to a thousandth of a standard error.
"""

import re
from collections.abc import Callable, Iterator
from functools import partial
from typing import Any

import pandas as pd

from lossmodels import frequency
from lossmodels.errors._findings import holding
from lossmodels.scaling import HeckmanSelection, LogSizeRegression
from validation import sources
from validation._table import Check, report

COUNT_MODELS = {
    "poisson": frequency.PoissonRegression,
    "negbin": frequency.NegativeBinomialRegression,
    "zero_inflated_poisson": frequency.ZeroInflatedPoisson,
    "zero_inflated_negbin": frequency.ZeroInflatedNegativeBinomial,
    "hurdle_poisson": frequency.HurdlePoisson,
    "hurdle_negbin": frequency.HurdleNegativeBinomial,
}


def _members() -> pd.DataFrame:
    return pd.read_csv(sources.DATA / "pool" / "PropertyFundInsample.csv")


def _as_in_r(name: str) -> str:
    return "(Intercept)" if name == "Intercept" else re.sub(r"\[T\.(.*)\]", r"\1", name)


def _coefficients(
    label: str,
    model: Any,
    expected: dict[str, Any],
    spell: Callable[[str, str], str | None],
    error_share: float,
) -> Iterator[Check]:
    ours = {spell(part, _as_in_r(name)): (part, name) for part, name in model.params_.index}
    for name, value in expected["coef"].items():
        error = model.std_errors_[ours[name]]
        yield Check(f"{label}: {name}", model.params_[ours[name]], value, 1e-3 * error)
        if name in expected.get("std_error", {}):
            yield Check(f"{label}: s.e. of {name}", error, expected["std_error"][name], error_share * error)


def _loglik(label: str, model: Any, value: float, tolerance: float = 1e-5) -> Check:
    return Check(f"{label}: log-likelihood", model.loglik_, value, tolerance, or_higher=True)


def counts(number: int) -> Iterator[Check]:
    case = sources.reference("counts")["cases"][number]
    source = case["data"].removeprefix("rdatasets ")
    frame = _members() if source.startswith("pool") else sources.rdataset(*source.split("/"))
    for name, expected in case["fits"].items():
        label, two_part = f"{source.split('/')[1][:12]} {name}", "_" in name
        options = {"zero_formula": case["zero_formula"]} if two_part else {}
        model = COUNT_MODELS[name](case["formula"], **options).fit(frame)
        yield _loglik(label, model, expected["loglik"])
        # pscl's standard errors come from a numerical Hessian, good to about 1e-3.
        spell = (lambda part, term: f"{part}_{term}") if two_part else (lambda part, term: term)
        yield from _coefficients(label, model, expected, spell, 2e-3 if two_part else 1e-5)
        if "alpha" in expected:
            yield Check(f"{label}: alpha", model.alpha_, expected["alpha"], 1e-3 * model.std_errors_.iloc[-1])
        for row, mean in enumerate(expected["predicted_mean_first_rows"]):
            yield Check(
                f"{label}: mean of row {row + 1}", model.predict(frame.head(3))[row], mean, 1e-4 * mean
            )


def log_size() -> Iterator[Check]:
    case = sources.reference("log_size")
    claims = pd.read_csv(sources.DATA / "pool" / "CLAIMLEVEL.csv").merge(_members(), on=["PolicyNum", "Year"])
    large, formula, ols = claims[claims["Claim"] > 5000], case["formula"], case["ols"]
    clustered = {"coef": ols["coef"], "std_error": ols["std_error_clustered_by_PolicyNum"]}
    fits = {
        "OLS": (LogSizeRegression(formula).fit(claims), ols, 1e-6),
        "OLS clustered": (LogSizeRegression(formula, cluster="PolicyNum").fit(claims), clustered, 1e-6),
        "OLS above 5,000": (
            LogSizeRegression(formula).fit(large),
            {"coef": case["above_5000"]["ols_ignoring_truncation"]},
            0,
        ),
        "truncated": (
            LogSizeRegression(formula, truncation=5000).fit(large),
            case["above_5000"]["truncated"],
            1e-3,
        ),
    }
    for label, (model, expected, share) in fits.items():
        if "loglik" in expected:
            yield _loglik(label, model, expected["loglik"])
        yield from _coefficients(label, model, expected, lambda part, term: term, share)


def heckman(number: int) -> Iterator[Check]:
    case = sources.reference("heckman")["cases"][number]
    if number == 0:
        label, frame = (
            "Mroz",
            sources.rdataset("sampleSelection", "Mroz87").eval("kids = kids5 + kids618 > 0"),
        )
    else:
        label, frame = "pool", _members().eval("had_loss = y > 0")
    build = partial(HeckmanSelection, case["outcome"], selection=case["selection"])
    with holding():
        ml, two_step, default = (
            build(**o).fit(frame) for o in ({"start": "two-step"}, {"method": "two-step"}, {})
        )
    yield _loglik(f"{label} ML", ml, case["ml"]["loglik"])
    for name, model, parts in (("ml", ml, ("error",)), ("two_step", two_step, ("inverse_mills",))):
        for wanted in ("selection", "outcome", *parts):

            def spell(part: str, term: str, wanted: str = wanted) -> str | None:
                return "invMillsRatio" if term == "inverse_mills" else term if part == wanted else None

            yield from _coefficients(f"{label} {name} {wanted}", model, case[name][wanted], spell, 1e-3)
    yield Check(f"{label} two_step: sigma", two_step.sigma_, case["two_step"]["sigma"], 1e-5)
    yield Check(f"{label} two_step: rho", two_step.rho_, case["two_step"]["rho"], 1e-5)
    if number == 0:
        yield _loglik("Mroz default", default, -1479.65392)
        yield Check("Mroz default: rho", default.rho_, 0.993082, 1e-6)
        yield Check("Mroz default: sigma", default.sigma_, 4.21329, 1e-4)
        yield Check("Mroz default: second maximum", default.maxima_["loglik"][1], case["ml"]["loglik"], 1e-5)
    else:
        yield _loglik("pool default", default, case["ml"]["loglik"])


def stata() -> Iterator[Check]:
    """Stata prints few digits, so each tolerance is one unit of the last."""
    women = pd.read_stata(sources.DATA / "stata" / "womenwk.dta")
    model = HeckmanSelection("wage ~ education + age", selection="married + children + education + age").fit(
        women
    )
    yield _loglik("womenwk", model, -5178.3045, 1e-4)
    yield Check("womenwk: rho", model.rho_, 0.70351, 1e-4)
    yield Check("womenwk: sigma", model.sigma_, 6.0048, 1e-4)
    yield Check("womenwk: education", model.params_["outcome", "education"], 0.98995, 1e-5)
    yield Check("womenwk: s.e. of education", model.std_errors_["outcome", "education"], 0.053257, 1e-6)
    names = ["nofish", "livebait", "camper", "persons", "child", "xb", "zg", "count"]
    fish = pd.read_csv(sources.DATA / "stata" / "fish.csv", names=names)
    for kind, loglik in (
        (frequency.ZeroInflatedPoisson, -1031.6084),
        (frequency.ZeroInflatedNegativeBinomial, -432.8909),
    ):
        model = kind("count ~ child + camper", zero_formula="persons").fit(fish)
        yield _loglik(f"fish {kind.__name__}", model, loglik, 1e-4)
    yield Check("fish: alpha", model.alpha_, 2.67876, 1e-5)


PACKAGED = {"bioChemists": partial(counts, 0), "NMES1988": partial(counts, 1), "Mroz": partial(heckman, 0)}
OUTSIDE = {
    "pool counts": partial(counts, 2),
    "log size": log_size,
    "pool Heckman": partial(heckman, 1),
    "Stata": stata,
}

if __name__ == "__main__":
    if not sources.DATA.is_dir():
        print(f"Skipped, for want of the outside data files (set LOSSMODELS_DATA): {', '.join(OUTSIDE)}")
    studies = PACKAGED | (OUTSIDE if sources.DATA.is_dir() else {})
    report(check for study in studies.values() for check in study())
