"""Tables in a web page or in Excel 2003's XML, which many programs export under the name .xls."""

import codecs
import re
from html.parser import HTMLParser

from labmodel.errors import InputError, require
from scenarios import limits
from scenarios.tables.cells import Cell
from scenarios.tables.looks import Looks

_START = re.compile(r"\s*<(?:[!?]|(?:html|head|body|table|meta|div|style|workbook|h\d|p)\b)", re.IGNORECASE)


def is_markup(text: str) -> bool:
    return bool(_START.match(text)) or text.startswith("MIME-Version:")


def declared_encoding(data: bytes) -> str | None:
    """The code page that a web page or an XML file names at its top."""
    found = re.search(rb"(?i)<(?:meta|\?xml)[^<>]*(?:charset|encoding)=[\"']?([\w-]+)", data[:2000])
    try:
        name = codecs.lookup(found[1].decode()).name if found else ""
    except LookupError:
        return None
    # Browsers take the first two for these wider ones.
    name = {"iso8859-1": "cp1252", "gb2312": "gbk"}.get(name, name)
    return name if re.match(r"cp\d|iso8859|gb|big5|koi8|shift_jis|euc", name) else None


def read_markup(text: str) -> dict[str, tuple[list[list[Cell]], Looks]]:
    """Each table by its sheet's name, or else as `Table 1`, `Table 2` and so on."""
    parser = _Tables()
    if not text.startswith("MIME-Version:"):
        _check_tags(text.lower())
        parser.feed(text)
        parser.close()
    tables = {name: (table.rows, table.looks) for name, table in parser.tables.items() if table.rows}
    require(tables, "This is a web page with no table that can be read. Open it and save it as .xlsx.")
    return tables


def _check_tags(text: str) -> None:
    """Counting them takes a moment, where parsing so many takes minutes."""
    for table in re.split("<(?:ss:)?table", text):
        require(sum(map(table.count, ("<tr", "<row", "<ss:row"))) <= limits.MAX_ROWS, _too_many_rows())
    require(sum(map(text.count, ("<td", "<th", "<cell", "<ss:cell"))) <= limits.MAX_CELLS, _too_many_cells())


def _too_many_rows() -> str:
    return f"It has more than the limit of {limits.MAX_ROWS:,} rows. Split it."


def _too_many_cells() -> str:
    return f"It has more than the limit of {limits.MAX_CELLS:,} cells. Delete what is not needed."


class _MarkupTable:
    def __init__(self) -> None:
        self.rows: list[list[Cell]] = []
        self.looks = Looks()
        self.covered: dict[int, int] = {}  # For a column, the last row that a cell from above reaches.
        self.text: list[str] | None = None
        self.place = 0
        self.is_number = False

    def end_cell(self) -> None:
        if self.text is not None:
            text = "\n".join(" ".join(line.split()) for line in "".join(self.text).split("\0")).strip()
            number = self.is_number and re.fullmatch(r"-?\d+(?:\.\d+)?(?:[eE][-+]?\d+)?", text)
            self.rows[-1][self.place] = float(text) if number else text
        self.text, self.is_number = None, False


class _Tables(HTMLParser):
    def __init__(self) -> None:
        super().__init__()
        self.tables: dict[str, _MarkupTable] = {}
        self._open: list[_MarkupTable] = []
        self._sheet = ""
        self._cells = 0
        self._aside = False

    def handle_starttag(self, tag: str, attrs: list[tuple[str, str | None]]) -> None:
        tag, given = tag.rpartition(":")[2], {key.rpartition(":")[2]: value or "" for key, value in attrs}
        numbers = {key: int(value) for key, value in given.items() if value.isdecimal() and len(value) < 10}
        if tag in ("script", "style", "comment"):
            self._aside = True
        elif tag == "worksheet":
            self._sheet = given.get("name", "")
        elif tag == "table":
            self._open.append(_MarkupTable())
            self.tables[self._sheet or f"Table {len(self.tables) + 1}"], self._sheet = self._open[-1], ""
        elif self._open:
            table = self._open[-1]
            if tag in ("tr", "row"):
                self._start_row(table, numbers.get("index", 0))
                if given.get("hidden", "0") != "0" or re.search(r"display: ?none", given.get("style", "")):
                    table.looks.hidden_rows.add(len(table.rows) - 1)
            elif tag in ("td", "th", "cell"):
                self._start_cell(table, numbers)
            elif tag == "data" and not self._aside:
                table.is_number = given.get("type") == "Number"
            elif tag in ("br", "p", "div", "li") and table.text is not None:
                table.text.append("\0")

    def handle_endtag(self, tag: str) -> None:
        tag = tag.rpartition(":")[2]
        if tag in ("script", "style", "comment"):
            self._aside = False
        elif self._open and tag in ("td", "th", "cell", "tr", "row", "table"):
            (self._open.pop() if tag == "table" else self._open[-1]).end_cell()

    def handle_data(self, data: str) -> None:
        if self._open and not self._aside and (text := self._open[-1].text) is not None:
            text.append(data)

    def close(self) -> None:
        super().close()
        require(not self._open, "This web page ends in the middle of a table. Export it again.")

    def _start_row(self, table: _MarkupTable, number: int) -> None:
        table.end_cell()
        number = max(number, len(table.rows) + 1)
        if number > limits.MAX_ROWS:
            raise InputError(_too_many_rows())
        self._count(number - len(table.rows))
        table.rows += ([] for _ in range(number - len(table.rows)))

    def _start_cell(self, table: _MarkupTable, numbers: dict[str, int]) -> None:
        table.end_cell()
        if not table.rows:
            self._start_row(table, 1)
        row, top = table.rows[-1], len(table.rows) - 1
        left = max(len(row), numbers.get("index", 1) - 1)
        while table.covered.get(left, -1) >= top:
            left += 1
        right = left + max(numbers.get("colspan", 1) - 1, numbers.get("mergeacross", 0))
        bottom = top + max(numbers.get("rowspan", 1) - 1, numbers.get("mergedown", 0))
        require(right < 2**14, "A row has more than the limit of 16,384 columns. Delete those not needed.")
        self._count(right + 1 - len(row))
        row += [""] * (right + 1 - len(row))
        table.text, table.place = [], left
        if (bottom, right) != (top, left):
            table.looks.merged.append(((top, left), (bottom, right)))
            table.covered |= dict.fromkeys(range(left, right + 1), bottom)

    def _count(self, cells: int) -> None:
        self._cells += cells
        if self._cells > limits.MAX_CELLS:
            raise InputError(_too_many_cells())
