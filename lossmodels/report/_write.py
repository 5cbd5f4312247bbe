"""A finished study as files: results.json, report.html, report.docx and tables/."""

from collections.abc import Callable
from os import PathLike
from pathlib import Path

from lossmodels._utils.progress import tracked
from lossmodels._utils.wording import counted, span_of
from lossmodels.errors._api import announce
from lossmodels.report import _capital_sections as capital
from lossmodels.report import _model_sections as model
from lossmodels.report._blocks import Section
from lossmodels.report._document import Document
from lossmodels.report._export import table_files
from lossmodels.report._findings_sections import expectations_section, findings_section
from lossmodels.report._first_page import first_page
from lossmodels.report._html import as_html
from lossmodels.report._losses_section import data_and_losses_section
from lossmodels.report._output import publish
from lossmodels.report._review import incumbent_section, structure_section
from lossmodels.report._scaling_section import scaling_section
from lossmodels.report._sources import sources_section
from lossmodels.report._variants import variants_section
from lossmodels.report._word_file import WORD, earlier_word_file
from lossmodels.report._workshop import workshop_section
from lossmodels.study import StudyResult
from lossmodels.study._api import RESULTS, as_text, day_of

#: To add a section to the report, write such a function and list it here. An empty section is left out.
SECTIONS: tuple[Callable[[StudyResult], Section], ...] = (
    expectations_section,
    data_and_losses_section,
    scaling_section,
    sources_section,
    model.cells_section,
    workshop_section,
    capital.aggregation_section,
    capital.dependence_section,
    structure_section,
    capital.uncertainty_section,
    capital.backtest_section,
    capital.sensitivity_section,
    variants_section,
    incumbent_section,
    capital.approaches_section,
    capital.scenarios_section,
    capital.risk_map_section,
)


def _document(result: StudyResult) -> Document:
    data, member, day = result.results["data"], result.results["target"]["member"], day_of(result)
    whose = "" if data["members"] == 1 else f" of {data['members']:,} members"
    target = "" if data["members"] == 1 or member is None else f" of member {member}"
    external = sum(source["events_used"] for source in result.results.get("sources", {}).values())
    subtitle = (
        f"Annual operational loss{target}, from {counted(data['events_used'], 'loss', 'losses')}{whose}, "
        f"{span_of(data['first_year'], data['last_year'])}"
        + f", and {counted(external, 'external loss', 'external losses')}" * bool(external)
        + f". Run on {day.day} {day:%B %Y}."
    )
    sections = [section(result) for section in tracked(SECTIONS, "Report")]
    sections += [findings_section(result, sections), capital.reproduction_section(result)]
    return Document(result.results["title"], subtitle, sections, first_page(result))


def publish_results(
    result: StudyResult, out: Path, docx: bool, extra: dict[str, bytes] | None = None
) -> None:
    document = _document(result)
    files = {"report.html": as_html(document)}
    if docx:
        from lossmodels.report._word import as_word  # It loads Matplotlib, which the page does not need.

        files[WORD] = as_word(document, day_of(result))
    files |= table_files(result.tables) | (extra or {})
    files[RESULTS] = as_text(result.results | {"files": list(files)}).encode()
    moved, notes = earlier_word_file(out, replaced=docx)
    publish(out, files, RESULTS, moved)
    announce(notes)


def write_results(result: StudyResult, out: str | PathLike[str], *, docx: bool = False) -> None:
    """Write ``results.json``, ``report.html`` and ``tables/`` into a folder.

    A failure leaves the last results whole, and a file that no run wrote is not touched.

    Parameters
    ----------
    result : StudyResult
        What `run_study` returned.
    out : str or path
        The folder. It is made if it does not exist.
    docx : bool, default False
        Whether to write the report as ``report.docx`` too. An earlier one that has been edited is never lost: it is
        renamed, with a warning.

    Examples
    --------
    >>> from tempfile import TemporaryDirectory
    >>> import warnings
    >>> from lossmodels.study import run_study
    >>> import numpy as np
    >>> import pandas as pd
    >>> events = pd.DataFrame({"year": np.repeat(range(2015, 2025), 5), "loss": np.geomspace(1e3, 1e5, 50)})
    >>> with warnings.catch_warnings(action="ignore"):  # The result keeps them as findings.
    ...     result = run_study({"data": {"events": events, "threshold": 0}, "severity": {"models": "lognormal"}})
    >>> with TemporaryDirectory() as folder:
    ...     write_results(result, folder)
    ...     sorted(path.name for path in Path(folder).iterdir())
    ['report.html', 'results.json', 'tables']
    """
    publish_results(result, Path(out), docx)
