"""A report as one self-contained HTML file."""

import base64

from jinja2 import Environment, PackageLoader, StrictUndefined

from lossmodels._utils.wording import counted
from lossmodels.report._document import Document
from lossmodels.report._svg import as_svg
from lossmodels.report._text import printable


def as_html(document: Document) -> bytes:
    """Every value is escaped on its way in."""
    templates = Environment(
        loader=PackageLoader("lossmodels.report"),
        autoescape=True,
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    templates.filters |= {
        "kind": lambda block: type(block).__name__,
        "base64": lambda content: base64.b64encode(content).decode(),
        "svg": as_svg,
        "counted": counted,
    }
    return printable(templates.get_template("page.html").render(document=document)).encode()
