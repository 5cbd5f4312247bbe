"""The report's sections on capital, on the doubt about it, and on how to reproduce it."""

from functools import partial

import pandas as pd

from lossmodels._utils.wording import amount, heading
from lossmodels.report import _capital_panels as panels
from lossmodels.report._blocks import Section
from lossmodels.report._model_sections import PLOTTED_CELLS, with_codes
from lossmodels.study import StudyResult
from lossmodels.study._api import context_of, sections_of

_DEPENDENCE = {
    "comonotone": "The cells' worst years are taken to coincide, so their VaRs add. This is the regulatory default.",
    "independent": "The cells are taken to be independent.",
    "gaussian": "The cells' yearly totals are joined by a Gaussian copula.",
    "t": "The cells' yearly totals are joined by a t copula.",
}


def _optional(section: Section, run: StudyResult, captions: dict[str, str]) -> Section:
    for name, caption in captions.items():
        if name in run.tables:
            section.table(run.tables[name], caption, verbatim=name == "correlation")
    return section


def _at_level(run: StudyResult, name: str) -> pd.DataFrame:
    table = run.tables[name]
    return table[table["level"].astype(float) == context_of(run).level].drop(columns="level")


def aggregation_section(run: StudyResult) -> Section:
    section, capital, total = Section("Aggregation"), run.tables["capital"], run.results["total"]
    section.text(
        f'The annual loss comes from the engine "{run.results["engine"]}". The errors here are numerical '
        "only: they take the fitted laws as true."
    )
    section.findings(with_codes(run, "numerical-error", "infinite-evar", "no-evar", "imprecise"))
    section.table(
        capital[capital["cell"] == context_of(run).total].drop(columns="cell"),
        "The total, by level.",
    )
    section.figure(
        [partial(panels.annual_loss_panel, run.distribution, level=context_of(run).level)],
        "The target's annual loss.",
        columns=1,
    )
    if len(run.results["cells"]) > 1:
        cells = _at_level(run, "capital").iloc[:-1].drop(columns="entropic_value_at_risk")
        section.table(cells, f"Each cell at {100 * context_of(run).level:g}%.", most=1000)
    facts = {
        f"True bounds on the {100 * float(p):g}% VaR": " to ".join(map(amount, ends))
        for p, ends in total.get("value_at_risk_bounds", {}).items()
    }
    if catastrophe := total.get("catastrophe"):
        facts[f"Probability of a year above {amount(catastrophe['amount'])}"] = (
            f"{100 * catastrophe['probability']:.3g}%"
        )
    captions = {
        "cross_check": "The same laws through every engine.",
        "horizon": "The total over another horizon.",
        "insurance": "Gross and net of insurance. The last column has the relief capped.",
    }
    return _optional(section.facts(facts) if facts else section, run, captions)


def dependence_section(run: StudyResult) -> Section:
    section = Section("Dependence")
    if len(run.results["cells"]) == 1:
        return section.text("There is one cell, so no dependence between cells is assumed.")
    if "contributions" not in run.tables:
        return section.text(
            f"{_DEPENDENCE[sections_of(run).dependence.kind]} That holds within each posterior draw."
        )
    dependence, benefit = (
        run.results["dependence"],
        run.results["total"]["diversification_benefit"][str(context_of(run).level)],
    )
    given = dependence.get("correlation")
    correlation = (
        f" The correlation is {given:g} for every pair."
        if isinstance(given, float)
        else " Its correlations are estimated from the members' yearly totals."
        * dependence.get("estimated", False)
    )
    section.text(
        f"{_DEPENDENCE[dependence['kind']]}{correlation} The diversification benefit at "
        f"{100 * context_of(run).level:g}% is {amount(benefit)}."
    )
    section.findings(with_codes(run, "thin-dependence", "adjusted-dependence"))
    if "correlation" in run.tables and len(run.tables["correlation"]) <= 8:
        _optional(section, run, {"correlation": "Correlations of the copula."})
    if "subtotals" in run.tables:
        section.table(_at_level(run, "subtotals"), f"Subtotals at {100 * context_of(run).level:g}%.")
    shares = _at_level(run, "contributions").dropna().sort_values("contribution", ascending=False)
    if shares.empty:
        return section.text("Expected shortfall is infinite, so it cannot be allocated to the cells.")
    return section.table(
        shares.assign(share=shares["contribution"] / shares["contribution"].sum()),
        "Each cell's contribution to the total's expected shortfall.",
        most=1000,
    )


def uncertainty_section(run: StudyResult) -> Section:
    section = Section("Uncertainty").findings(
        with_codes(run, "capital-", "refits-", "no-interval", "model-choice", "few-units", "posterior")
    )
    for name in ("posterior", "bootstrap"):
        if name not in run.tables:
            continue
        table, confidence = (
            run.tables[name],
            (run.results.get(name) or run.results["validation"][name])["confidence"],
        )
        total = table.head(2 * len(context_of(run).levels)).drop(columns="cell")
        rows = {f"Total, {100 * row.level:g}% {heading(row.measure)}": row for row in total.itertuples()}
        cells = table.iloc[len(total) :]
        cells = cells[(cells["measure"] == "value_at_risk") & (cells["level"] == context_of(run).level)]
        if len(cells) > 1:
            largest = cells.nlargest(PLOTTED_CELLS, "estimate")
            rows |= {f"{row.cell}: VaR": row for row in largest.itertuples()}
        intervals = {text: (row.lower, row.estimate, row.upper) for text, row in rows.items()}
        title = f"{100 * confidence:g}% {name} intervals"
        section.table(total, f"{title} for the total.")
        section.figure(
            [partial(panels.intervals_panel, intervals, title=title)],
            f"{title}." + f" Cells are at {100 * context_of(run).level:g}%." * (len(cells) > 1),
            columns=1,
            height=1.2 + 0.33 * len(rows),
        )
    return _optional(
        section,
        run,
        {
            "capital_by_candidate": (
                "Capital with each candidate in turn, in every cell. A plausible one is within 10 of the "
                "best BIC."
            )
        },
    )


def backtest_section(run: StudyResult) -> Section:
    section = Section("Backtests and stability")
    if result := sections_of(run).validation.backtest:
        years = run.results["validation"]["backtest"]["years"]
        section.text(
            f"For {', '.join(map(str, years))}, the model was refitted on the years before, "
            "and each member's total in each "
            "cell was held against its own VaR. Clustering within members widens the variance of the "
            f"count by a factor of {result.design_effect:.2f}."
        )
    else:
        section.text("No backtest was run.")
    section.findings(
        with_codes(
            run,
            "backtest",
            "frequency-trend",
            "severity-trend",
            "autocorrelation",
            "stability",
            "own-",
            "year-above",
        )
    )
    if result:
        section.table(run.tables["backtest"], "Tests of the violations and of the probability transforms.")
        section.figure(
            [partial(panels.backtest_panel, result)],
            "Under a right model, each bar holds a tenth of the totals.",
            columns=1,
            height=2.5,
        )
    return section


def sensitivity_section(run: StudyResult) -> Section:
    section, result = Section("Sensitivity"), sections_of(run).validation.sensitivity
    if result is None or result.table["ratio"].isna().all():
        return section.text("No sensitivity analysis was run.").findings(with_codes(run, "sensitivity"))
    section.findings(with_codes(run, "sensitivity"))
    bars = (result.table["kind"] != "member").sum() + 5
    section.figure(
        [partial(panels.sensitivity_panel, result)],
        "The whole chain is refitted for each change.",
        columns=1,
        height=1 + 0.2 * bars,
    )
    return section.table(
        result.table.drop(columns="setting"),
        f"VaR after each change; the base case is {amount(result.base)}.",
    )


def approaches_section(run: StudyResult) -> Section:
    section = Section("Other approaches").findings(
        with_codes(
            run,
            "approaches-",
            "multiplier-",
            "loss-component",
            "crr3",
            "scorecard",
            "short-income",
            "no-positive",
        )
    )
    for name, approach in run.results["approaches"].items():
        if "working" in approach:
            figures = {heading(k): v for k, v in approach["figures"].items() if not k.startswith("beta")}
            section.subtitle(name).facts({"Capital": approach["capital"], **figures})
            with section.fold("Working"):
                section.table(pd.DataFrame(approach["working"]), "Working.", most=1000)
    return section


def scenarios_section(run: StudyResult) -> Section:
    section = Section("Scenarios")
    if "scenarios" not in run.tables:
        return section.text("The study names no scenarios.")
    caption = (
        "Capital in each scenario, gross of insurance. A catastrophe is a year's loss above "
        f"{amount(run.results['scenarios']['catastrophe'])}."
    )
    return section.findings(with_codes(run, "scenarios")).table(run.tables["scenarios"], caption)


def risk_map_section(run: StudyResult) -> Section:
    section, maps = Section("Risk map"), sections_of(run).risk_map.maps
    source = {
        "model": "the fitted model",
        "own": "the target's own record",
        "volume": "the members' volume-scaled records",
    }
    section.text(
        f"Frequencies and mean losses come from {source[run.results['risk_map']['source']]}. "
        "tables/risk_map.csv has every cut."
    )
    for each in maps[:2]:
        section.figure(
            [partial(panels.risk_map_panel, each)],
            f"Expected annual loss {each.title}.",
            columns=1,
            height=3.3,
        )
        with section.fold("The risks on this map"):
            points = each.points.reset_index().astype({"frequency_band": str, "loss_band": str})
            section.table(points, "The risks on this map.")
    return section


def reproduction_section(run: StudyResult) -> Section:
    results, section = run.results, Section("Reproducing this run")
    section.text("The same inputs and seed give the same figures, on any number of workers.")
    if (study := context_of(run).study).path is None:
        section.text(
            "The study was run from Python, by run_study. A name in angle brackets stands for a DataFrame."
        )
    else:
        elsewhere = " --data-dir FOLDER" * (study.folder != study.path.parent)
        section.code(f"lossmodels run {study.name}{elsewhere} --out DIR")
    section.facts(
        {
            "Seed": str(results["seed"]),
            "Versions": ", ".join(f"{k} {v}" for k, v in results["versions"].items()),
        }
    )
    section.table(
        pd.DataFrame(results["inputs"].items(), columns=["File", "SHA-256"]), "The inputs.", verbatim=True
    )
    if study.path is None:
        section.subtitle("The model").code(repr(run.model))
    with section.fold(title := "The study file" if study.path else "The study's settings"):
        section.subtitle(title).code(study.text)
    return section
