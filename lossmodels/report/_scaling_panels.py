"""What the plots of the scaling show. The functions of `_scaling_plots` describe each."""

import numpy as np
from sklearn.utils.validation import check_is_fitted

from lossmodels.errors import ParameterError
from lossmodels.likelihood._api import columns_in
from lossmodels.pipeline import LossModel
from lossmodels.pipeline._api import size_term
from lossmodels.report._panel import BLUE, GREY, ORANGE, Axis, Band, Line, Mark, Panel, Points, Rule, log_axis
from lossmodels.report._ticks import percent
from lossmodels.scaling import QuantileScaling
from lossmodels.study import StudyResult

_MOST_POINTS = 4000


def scaling_panel(model: LossModel, scaled: bool) -> Panel:
    check_is_fitted(model)
    if (key := size_term(model.scaling_, model.data_)) is None:
        raise ParameterError("This model scales by no size, so there is nothing to plot losses against.")
    size = columns_in(key[1], model.data_.traits)[0]
    sizes = model.data_.events[size].to_numpy(float)
    money = model.scaled_losses_ if scaled else model.data_.events
    losses, thresholds = money["loss"].to_numpy(), money["threshold"].to_numpy()
    shown = np.random.default_rng(0).permutation(len(sizes))[:_MOST_POINTS]
    what = "Losses" if len(shown) == len(sizes) else f"Losses (a random {len(shown):,})"
    marks: list[Mark] = [Points(sizes[shown], losses[shown], BLUE, what, marker=".", size=3, alpha=0.35)]
    if len(cut := shown[thresholds[shown] > 0]):
        x, y = np.unique([sizes[cut], thresholds[cut]], axis=1)
        marks.append(Points(x, y, ORANGE, "Thresholds", marker="_", size=4))
    return Panel(
        "After scaling to the target" if scaled else "Losses as reported",
        Axis(f"Member's {size}", scale="log" if "log" in key[1] else "linear"),
        log_axis("Scaled loss" if scaled else "Loss"),
        [*marks, Rule("x", model.target_[size], GREY, "Target", dash="--")],
        legend="upper left",
        legend_framed=True,
    )


def exponent_by_quantile_panel(model: QuantileScaling, term: str) -> Panel:
    check_is_fitted(model)
    table = model.by_quantile_.xs(term, level="name")
    estimate, half = table["estimate"], 1.96 * table["std_error"]
    return Panel(
        "Size exponent by quantile",
        Axis("Quantile of the reported losses", format=percent),
        Axis(f"Coefficient of {term}"),
        [
            Band(table.index, estimate - half, estimate + half),
            Line(table.index, estimate, BLUE, "Quantile regression", marker="o"),
        ],
    )


def exponent_by_threshold_panel(result: StudyResult) -> Panel:
    if (table := result.tables.get("exponent_by_threshold")) is None:
        raise ParameterError(
            "This study has no exponent by threshold. It needs a scaling by size, and six members."
        )
    term, exponents = result.results["scaling"]["size_term"], result.tables["size_exponents"]
    used = exponents["exponent"][exponents["used"]].iloc[0]
    marks: list[Mark] = [
        Band(table["threshold"], table["lower"], table["upper"]),
        Line(table["threshold"], table["exponent"], BLUE, "Allowing for thresholds", marker="o"),
        Rule("y", used, ORANGE, "Used for capital", dash="--"),
        Rule("y", 0, width=0.8),
    ]
    # The band widens without limit in a Pareto tail, and would flatten everything else.
    reach = 2 * (table["upper"] - table["exponent"]).median()
    shown = [0.0, used, *table["exponent"]]
    low = np.clip(table["lower"].min(), min(shown) - reach, min(shown))
    high = np.clip(table["upper"].max(), max(shown), max(shown) + reach)
    return Panel(
        "Size exponent above rising thresholds",
        log_axis("Losses above"),
        Axis(f"Coefficient of {term}", limits=(low - 0.05 * (high - low), high + 0.2 * (high - low))),
        marks,
        legend="upper left",
        legend_in_a_row=True,
    )
