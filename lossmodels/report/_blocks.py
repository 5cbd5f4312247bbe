"""What a report is made of, whatever its form: sections of text, findings, tables and plots."""

from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field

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


def _table(table: pd.DataFrame, caption: str, most: int, verbatim: bool) -> Table:
    table = table.loc[:, [(values.notna() & (values.astype(str) != "")).any() for _, values in table.items()]]
    if len(table) > most:
        caption += f" The first {most:,} of {len(table):,} rows; the exported tables have all."
    table, marked, floors = table.head(most), dict[str, int](), []
    if "note" in table and not verbatim:
        marks = [
            marked.setdefault(note, len(marked) + 1) if isinstance(note, str) and note else 0
            for note in table["note"]
        ]
        table = table.assign(note=[f"({mark})" if mark else "" for mark in marks])
    if _AT_FLOOR in table and not verbatim:
        floors = [(k, p) for k, p in enumerate(table["p_value"].where(table[_AT_FLOOR].eq(True))) if p > 0]
        table = table.drop(columns=_AT_FLOOR)
    rows = [
        [shown(value, None if verbatim else name) for value, name in zip(row, table.columns, strict=True)]
        for row in table.itertuples(index=False)
    ]
    notes = [f"({mark}) {note[:1].upper()}{note[1:]}" for note, mark in marked.items()]
    for row, p_value in floors:
        rows[row][table.columns.get_loc("p_value")] = f"≤ {p_value:.3g}"
    if floors:
        notes.append("≤ marks a p-value at its simulation's floor: no simulated sample was as extreme.")
    numeric = [
        pd.api.types.is_numeric_dtype(c) and not pd.api.types.is_bool_dtype(c) for _, c in table.items()
    ]
    headers = [str(name) if verbatim else heading(name) for name in table.columns]
    verdicts = None if verbatim or "status" not in table else table.columns.get_loc("status")
    return Table(caption, headers, numeric, rows, notes, verdicts)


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
