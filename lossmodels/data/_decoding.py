"""From a file's bytes to its text."""

import codecs
import re

from lossmodels.errors import DataError, DataWarning, Finding

_MARKS = (
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_CYRILLIC = ("cp1251", "koi8-r", "cp866", "iso8859-5")
_BY_FREQUENCY = "оеаинтсрвлкмдпуяыьгзбчйхжшюцщэфъё"


def _code_page(raw: bytes) -> str:
    """Western text has an accented letter here and there; Cyrillic has whole words of such bytes."""
    runs = [match[0] for match, _ in zip(re.finditer(rb"[\x80-\xff]+", raw), range(20_000), strict=False)]
    words = b"".join(run for run in runs if len(run) > 2 and len(set(run)) > 1)
    letters = sum(len(run.translate(None, b"\xa0\x80\x88\xa3\x92")) for run in runs)
    if 2 * len(words) <= letters or not words:
        return "cp1252"

    def oddness(name: str) -> int:
        ranks = map(_BY_FREQUENCY.find, words.decode(name, "replace").lower())
        return sum(60 if rank < 0 else rank for rank in ranks)

    return min(_CYRILLIC, key=oddness)


def decoded(raw: bytes, name: str, encoding: str | None) -> tuple[str, list[Finding]]:
    """The text, and a finding where its encoding had to be inferred. A byte-order mark always decides."""
    encoding = next((known for mark, known in _MARKS if raw.startswith(mark)), encoding)
    head, findings = raw[:4000], []
    if encoding is None and 8 * head.count(0) > len(head):
        encoding = "utf-16-le" if head[1::2].count(0) > head[::2].count(0) else "utf-16-be"
    if encoding is None:
        try:
            return raw.decode("utf-8"), []
        except UnicodeDecodeError:
            encoding = _code_page(raw)
        sample = re.search(rb"\w*[\x80-\xff][\w\x80-\xff]{0,30}", raw)
        message = (
            f"{name} is not UTF-8, and was read as {encoding}, in which it holds "
            f'"{sample[0].decode(encoding, "replace") if sample else ""}". '
            "If that looks wrong, set `encoding`."
        )
        findings.append(Finding("warning", "encoding-inferred", message, category=DataWarning))
    try:
        return raw.decode(encoding), findings
    except LookupError:
        raise DataError(
            f'There is no encoding "{encoding}". Use one such as "utf-8", "cp1252" or "cp1251".'
        ) from None
    except UnicodeError as error:
        line = raw.count(b"\n", 0, getattr(error, "start", 0)) + 1
        raise DataError(
            f"{name}, row {line}: this is not {encoding} text. Set `encoding`, or save the file as UTF-8."
        ) from None
