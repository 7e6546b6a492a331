"""HTML for pages and reports. Every argument is text and is escaped, so nothing a user typed is markup."""

from collections.abc import Iterable, Sequence
from html import escape
from pathlib import Path
from typing import Literal, NamedTuple

STYLE = Path(__file__).with_name("style.css").read_text("utf-8")

Tone = Literal["info", "good", "warning", "error"]

_SIGNS = {"info": "i", "good": "✓", "warning": "!", "error": "×"}


class Card(NamedTuple):
    """`term` is the technical name that stands beside the plain `label`."""

    label: str
    value: str
    detail: str = ""
    term: str = ""
    beside: str = ""


def lead(text: str) -> str:
    """The answer that a page opens with."""
    return f'<p class="lt-lead">{escape(text)}</p>'


def note(text: str) -> str:
    return f'<p class="lt-note">{escape(text)}</p>'


def heading(text: str, explanation: str = "") -> str:
    return f'<h3 class="lt-heading">{escape(text)}</h3>' + (note(explanation) if explanation else "")


def bullets(lines: Iterable[str]) -> str:
    return f'<ul class="lt-list">{"".join(f"<li>{escape(line)}</li>" for line in lines)}</ul>'


def notice(tone: Tone, text: str) -> str:
    role = "alert" if tone == "error" else "status"
    sign = f'<b aria-hidden="true">{_SIGNS[tone]}</b>'
    return f'<div class="lt-notice lt-{tone}" role="{role}">{sign}<span>{escape(text)}</span></div>'


def cards(items: Iterable[Card]) -> str:
    def card(item: Card) -> str:
        label, value, detail, term, beside = map(escape, item)
        return (
            f'<div class="lt-card"><div class="lt-label">{label} <small>{term}</small></div>'
            f'<div class="lt-value">{value}</div><div class="lt-note">{detail}</div>'
            + (f'<div class="lt-beside">{beside}</div>' if beside else "")
            + "</div>"
        )

    return f'<div class="lt-cards">{"".join(map(card, items))}</div>'


def machine(name: str, state: str, lines: Iterable[str]) -> str:
    """`state` is written out as well as coloured."""
    name, state, text = escape(name), escape(state), "<br>".join(map(escape, lines))
    badge = f'<span class="lt-state lt-{state}">{state}</span>'
    return f'<div class="lt-machine"><b>{name}</b> {badge}<br>{text}</div>'


def table(header: Sequence[str], rows: Iterable[Sequence[object]], text_columns: int = 1) -> str:
    """The first `text_columns` stand to the left, the others to the right."""

    def line(tag: str, cells: Sequence[object]) -> str:
        sides = ("" if index < text_columns else ' class="lt-number"' for index in range(len(cells)))
        inner = (f"<{tag}{side}>{escape(str(cell))}</{tag}>" for side, cell in zip(sides, cells, strict=True))
        return f"<tr>{''.join(inner)}</tr>"

    body = "".join(line("td", row) for row in rows)
    return (
        f'<div class="lt-table"><table><thead>{line("th", header)}</thead><tbody>{body}</tbody></table></div>'
    )


def document(title: str, body: str, head: str = "") -> str:
    """A page that stands alone. Unlike the other arguments here, `body` and `head` are HTML."""
    return (
        '<!doctype html>\n<html lang="en" class="lt-document"><head><meta charset="utf-8">'
        '<meta name="viewport" content="width=device-width, initial-scale=1"><link rel="icon" href="data:,">'
        f"<title>{escape(title)}</title><style>{STYLE}</style>{head}</head><body>{body}</body></html>\n"
    )
