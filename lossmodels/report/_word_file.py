"""The Word file on disk. A validator works in it, so a later run must tell whether it was edited."""

import hashlib
import io
import zipfile
from itertools import count
from pathlib import Path
from typing import TYPE_CHECKING

from lossmodels.errors import Finding

if TYPE_CHECKING:
    from docx.document import Document as WordFile

WORD = "report.docx"


def sealed(file: "WordFile") -> bytes:
    """The file's bytes, with a digest of its text among its properties."""
    file.core_properties.identifier = hashlib.sha256(file.part.blob).hexdigest()
    file.save(stream := io.BytesIO())
    return stream.getvalue()


def _is_as_written(path: Path) -> bool:
    try:
        with zipfile.ZipFile(path) as archive:
            digest = hashlib.sha256(archive.read("word/document.xml")).hexdigest()
            return digest.encode() in archive.read("docProps/core.xml")
    except (OSError, KeyError, zipfile.BadZipFile):
        return False


def earlier_word_file(out: Path, replaced: bool) -> tuple[dict[str, str | None], list[Finding]]:
    """What becomes of the folder's Word file: its new name, or None to remove it; and what to say of that."""
    if not (out / WORD).is_file():
        return {}, []
    if _is_as_written(out / WORD):
        return {} if replaced else {WORD: None}, []
    if not replaced:
        message = f"{out / WORD} has been edited, so it stays. Its figures are those of an earlier run."
        return {}, [Finding("warning", "edited-report", message)]
    name = next(name for k in count(1) if not (out / (name := f"report-edited-{k}.docx")).exists())
    message = f"{out / WORD} had been edited. That version is now {name}."
    return {WORD: name}, [Finding("warning", "edited-report", message)]
