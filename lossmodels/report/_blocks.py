"""What a report is made of, whatever its form: sections of text, findings, tables and plots."""

from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field
from itertools import islice

import pandas as pd

from lossmodels._utils.wording import counted, heading
from lossmodels.errors import Finding
from lossmodels.report._picture import Drawing, Picture, draw
from lossmodels.report._text import shown

#: A table with more rows than this folds away on screen.
_OPEN_ROWS = 25
_AT_FLOOR = "p_at_floor"


@dataclass(frozen=True)
class Text:
    text: str


@dataclass(frozen=True)
class Subtitle:
    text: str


@dataclass(frozen=True)
class Code:
    text: str


@dataclass(frozen=True)
class Facts:
    rows: list[tuple[str, str]]


@dataclass
class Findings:
    """A ``reserve`` keeps only those of its findings that no other block shows. ``cell`` goes without saying."""

    findings: list[Finding]
    reserve: bool = False
    cell: str | None = None

    def place(self, finding: Finding) -> str:
        """The cell's name, where it must be said."""
        return "" if finding.cell in (None, "all", self.cell) else f"{finding.cell}. "

    @property
    def doubts(self) -> list[Finding]:
        return [finding for finding in self.findings if finding.level in ("fail", "warning")]

    @property
    def others(self) -> list[Finding]:
        return [finding for finding in self.findings if finding.level not in ("fail", "warning")]


@dataclass(frozen=True)
class Table:
    caption: str
    headers: list[str]
    numeric: list[bool]
    rows: list[list[str]]
    notes: list[str] = field(default_factory=list)
    #: The position of a column of verdicts, which are set off by colour.
    verdicts: int | None = None


@dataclass(frozen=True)
class Plot:
    caption: str
    picture: Picture


@dataclass(frozen=True)
class Fold:
    """Detail that a screen shows on request, and paper always."""

    summary: str
    blocks: list["Block"]


Block = Text | Subtitle | Code | Facts | Findings | Table | Plot | Fold


def _is_blank(value: object) -> bool:
    return value == "" if isinstance(value, str) else pd.isna(value) is True


def _table(table: pd.DataFrame, caption: str, most: int, verbatim: bool) -> Table:
    if len(table) > most:
        caption += f" The first {most:,} of {len(table):,} rows; the exported tables have all."
    filled = [(name, values) for name, values in table.items() if not all(map(_is_blank, values))]
    named = {} if verbatim else dict(filled)
    filled = [(name, values) for name, values in filled if verbatim or name != _AT_FLOOR]
    names = [name for name, _ in filled]
    columns = [
        [shown(value, None if verbatim else name) for value in islice(values, most)]
        for name, values in filled
    ]
    notes = []
    if "note" in named:
        given = [note if isinstance(note, str) else "" for note in islice(named["note"], most)]
        marks = {note: f"({k})" for k, note in enumerate(filter(None, dict.fromkeys(given)), 1)}
        columns[names.index("note")] = [marks.get(note, "") for note in given]
        notes = [f"{mark} {note[:1].upper()}{note[1:]}" for note, mark in marks.items()]
    if _AT_FLOOR in named:
        at_floor = table["p_value"].where(table[_AT_FLOOR].eq(True)).head(most)
        if floors := [(row, p_value) for row, p_value in enumerate(at_floor) if p_value > 0]:
            notes.append("≤ marks a p-value at its simulation's floor: no simulated sample was as extreme.")
        for row, p_value in floors:
            columns[names.index("p_value")][row] = f"≤ {p_value:.3g}"
    numeric = [pd.api.types.is_numeric_dtype(c) and not pd.api.types.is_bool_dtype(c) for _, c in filled]
    headers = [str(name) if verbatim else heading(name) for name in names]
    verdicts = names.index("status") if "status" in named else None
    return Table(
        caption, headers, numeric, [list(row) for row in zip(*columns, strict=True)], notes, verdicts
    )


@dataclass
class Section:
    """A titled run of blocks. Each method adds one and returns the section."""

    title: str
    blocks: list[Block] = field(default_factory=list)
    _folded: bool = False

    def _add(self, block: Block) -> "Section":
        self.blocks.append(block)
        return self

    def text(self, text: str) -> "Section":
        return self._add(Text(text))

    def code(self, text: str) -> "Section":
        return self._add(Code(text))

    def subtitle(self, text: str) -> "Section":
        return self._add(Subtitle(text))

    def findings(
        self, findings: Sequence[Finding], *, reserve: bool = False, cell: str | None = None
    ) -> "Section":
        return self._add(Findings(list(findings), reserve, cell)) if findings else self

    def facts(self, facts: Mapping[str, object]) -> "Section":
        return self._add(Facts([(name, shown(value)) for name, value in facts.items()]))

    def table(
        self, table: pd.DataFrame, caption: str, *, most: int = 200, verbatim: bool = False
    ) -> "Section":
        """``verbatim`` keeps headers that are the user's own. Columns that hold nothing are left out."""
        if not (block := _table(table, caption, most, verbatim)).rows:
            return self
        if len(block.rows) > _OPEN_ROWS and not self._folded:
            return self._add(
                Fold(f"{caption.partition('. ')[0].rstrip('.')} ({counted(len(table), 'row')})", [block])
            )
        return self._add(block)

    def figure(
        self, drawings: Sequence[Drawing], caption: str, *, columns: int = 2, height: float = 3.1
    ) -> "Section":
        """Each drawing makes a panel. One that the data do not allow says why in its place."""
        picture, refusals = draw(drawings, columns=columns, height=height)
        return self._add(Plot(caption + "".join(f" One plot is missing: {why}" for why in refusals), picture))

    @contextmanager
    def fold(self, summary: str) -> Iterator[None]:
        """What is added meanwhile folds away on screen, behind ``summary``."""
        start, before, self._folded = len(self.blocks), self._folded, True
        yield
        self._folded = before
        if self.blocks[start:]:
            self.blocks[start:] = [Fold(summary, self.blocks[start:])]


def _lists(blocks: Sequence[Block]) -> Iterator[Findings]:
    for block in blocks:
        if isinstance(block, Fold):
            yield from _lists(block.blocks)
        elif isinstance(block, Findings):
            yield block


def place_once(sections: Sequence[Section]) -> dict[Finding, Section]:
    """Leave each finding in the first block that has it, reserves last, and say in which section that is."""
    places: dict[Finding, Section] = {}
    lists = [(block, section) for section in sections for block in _lists(section.blocks)]
    for block, section in sorted(lists, key=lambda pair: pair[0].reserve):
        block.findings = [finding for finding in dict.fromkeys(block.findings) if finding not in places]
        places |= dict.fromkeys(block.findings, section)
    return places
