"""Tables as HTML, for the pages and the report alike. All text is escaped here."""

import re
from collections.abc import Container, Iterable, Sequence
from dataclasses import dataclass
from html import escape

from dsw_core.base.errors import Notice
from dsw_core.field.damage.survey import drop_code
from dsw_core.inference.core.result import FitResult
from dsw_core.models import Model
from dsw_core.plots.style import NEUTRAL, method_style, with_unit
from dsw_core.report.estimate_rows import Row, estimate_rows

CSS = """
.dsw-table { overflow-x: auto; font-size: .93rem; }
.dsw-table table { border-collapse: collapse; width: 100%; font-variant-numeric: tabular-nums; }
.dsw-table th, .dsw-table td { padding: .25rem .4rem; text-align: left; vertical-align: baseline;
  border: 0; border-bottom: 1px solid #8a94a044; font-weight: 400; }
.dsw-table thead th { font-weight: 600; border-bottom-color: #8a94a0aa; }
.dsw-table span { white-space: nowrap; }
.dsw-table small { opacity: .72; font-size: .76rem; font-weight: 400; white-space: nowrap; }
.dsw-table .main, .dsw-table .marked { background: #1478c814; }
.dsw-table td.main .value { font-weight: 650; }
.dsw-table .pending { opacity: .55; }
.dsw-table .undetermined { font-style: italic; }
.dsw-table .value { margin-right: .2rem; }
.dsw-table .swatch { display: inline-block; width: .65em; height: .65em; border-radius: 50%;
  margin-right: .4em; }
.dsw-mark { display: inline-block; min-width: 1.35em; border-radius: .7em; margin-right: .25em;
  background: #f2b84b; color: #33260a; font: 700 .7rem/1.35 sans-serif; text-align: center;
  vertical-align: .1em; }
ol.dsw-notes { list-style: none; margin: .5rem 0 0; padding: 0; }
ol.dsw-notes li { display: flex; gap: .2rem; align-items: baseline; font-size: .86rem;
  line-height: 1.35; margin: .2rem 0; padding: 0 .4rem; overflow-wrap: anywhere; }
.dsw-notes .dsw-mark { flex: none; }
p.dsw-remark, .dsw-more { font-size: .86rem; line-height: 1.35; margin: .3rem .4rem 0; opacity: .8;
  overflow-wrap: anywhere; }
.dsw-more summary { cursor: pointer; width: fit-content; }
@media (max-width: 1000px) {
  .dsw-table { font-size: .85rem; }
  .dsw-table th, .dsw-table td { padding-inline: .25rem; }
  .dsw-table th:not(.main):has(.swatch) { white-space: nowrap; }
  .dsw-table th small { white-space: normal; }
  .dsw-table .main small { display: block; }
  .dsw-table td[title] span { white-space: normal; }
}
.dsw-more p { font-size: inherit; margin: .25rem 0 0 1rem; }
"""

# What a message tells a programmer to call is of no use on a page.
_PYTHON_HINT = re.compile(r" \((Field|dsw)\.[^)]*\)|: wavelengths=\([^)]*\)")
_MOST_OPEN_NOTES = 2
# Which notes stay open: first what makes the numbers wrong, and last what they allow for.
_URGENCY = {
    **dict.fromkeys(("not_converged", "band_limited", "mixed_units", "cure_skipped"), 0),
    **dict.fromkeys(("spikes", "flat_areas", "quantised", "striped", "resampled", "wrapped"), 1),
    **dict.fromkeys(("range_unresolved", "range_exceeds_domain", "not_identifiable"), 3),
    **dict.fromkeys(("non_gaussian", "uneven_field", "at_bound"), 4),
}
_USUAL_URGENCY = 2  # the file's own warnings, such as values that may stand for gaps


@dataclass(frozen=True)
class Column:
    """One fit. A `pending` one still waits for its errors, and the `main` one stands out.

    One that `is_brief` shows its intervals only to the pointer. Warnings with a `minor` code
    are always folded.
    """

    title: str
    rows: Sequence[Row]
    notices: Sequence[Notice] = ()
    colour: str = NEUTRAL
    main: bool = False
    pending: bool = False
    hint: str = ""
    is_brief: bool = False
    minor: Container[str] = ()


def method_column(result: FitResult, errors: bool = True) -> Column:
    label, colour = method_style(result.method, result.settings.taper)
    rows, notices = (
        estimate_rows(result, errors=errors),
        result.warnings_without_verdict if errors else (),
    )
    return Column(label, rows, notices, colour, pending=not errors)


def estimates_html(
    columns: Sequence[Column],
    truth: Model | None = None,
    remarks: Sequence[str] = (),
    unfolded: bool = False,
) -> str:
    """Parameters down and fits across, with numbered warnings beside what they affect.

    If a column is the main one, only its weightiest warnings are open and the rest are folded.
    """
    notes = _notes(columns)
    numbers = {message: number for number, message in enumerate(_choose_open(columns, notes), 1)}
    parameters = {row.name: row for column in columns for row in column.rows}
    known = truth.params if truth and parameters.keys() & truth.params.keys() else {}
    head = "<th><small>± error, 95% interval</small></th>"
    head += "<th>Truth</th>" if known else ""
    head += "".join(_heading(column, numbers) for column in columns)
    lines = []
    for name, first in parameters.items():
        label = escape(with_unit(first.label, first.unit))
        cells = [f'<th scope="row" title="{escape(first.help)}">{label}</th>']
        if known:
            cells.append(f"<td>{known[name]:g}</td>" if name in known else "<td>–</td>")
        cells += _row_cells(columns, name, numbers)
        lines.append("".join(cells))
    texts = {
        message: _whose(titles, columns) + escape(message) for message, titles in notes.items()
    }
    items = "".join(
        f"<li>{_mark(number, '')}<span>{texts.pop(message)}</span></li>"
        for message, number in numbers.items()
    )
    html = _table(head, [f"<tr>{line}</tr>" for line in lines])
    html += f'<ol class="dsw-notes">{items}</ol>' if items else ""
    html += "".join(f'<p class="dsw-remark">{escape(remark)}</p>' for remark in remarks)
    return html + (_fold(list(texts.values()), bool(items), unfolded) if texts else "")


def text_html(
    header: Sequence[str], rows: Iterable[Sequence[str]], marked: Container[int] = ()
) -> str:
    """A plain table of text, in the same style. The rows with `marked` numbers stand out."""
    head = "".join(f"<th>{escape(title)}</th>" for title in header)
    lines = [
        ('<tr class="marked">' if number in marked else "<tr>")
        + f"{''.join(f'<td>{escape(cell)}</td>' for cell in row)}</tr>"
        for number, row in enumerate(rows)
    ]
    return _table(head, lines)


def _table(head: str, lines: Sequence[str]) -> str:
    body = "".join(lines)
    table = f"<table><thead><tr>{head}</tr></thead><tbody>{body}</tbody></table>"
    return f'<div class="dsw-table">{table}</div>'


def _message(notice: Notice) -> str:
    return _PYTHON_HINT.sub("", drop_code(notice.message))


def _notes(columns: Sequence[Column]) -> dict[str, list[str]]:
    """Each message once, with the titles of the columns that carry it."""
    notes: dict[str, list[str]] = {}
    for column in columns:
        for message in dict.fromkeys(map(_message, _worth_a_note(column.notices))):
            notes.setdefault(message, []).append(column.title)
    return notes


def _worth_a_note(notices: Sequence[Notice]) -> list[Notice]:
    """That a range ran to its limit adds nothing once it is said to be too long or too short."""
    ranges = [each.parameters[:1] for each in notices if each.code.startswith("range_")]
    return [each for each in notices if each.code != "at_bound" or each.parameters not in ranges]


def _choose_open(columns: Sequence[Column], notes: Iterable[str]) -> list[str]:
    main = next((column for column in columns if column.main), None)
    if main is None:
        return list(notes)
    weighty = (notice for notice in _worth_a_note(main.notices) if notice.code not in main.minor)
    ranked = sorted(weighty, key=lambda notice: _URGENCY.get(notice.code, _USUAL_URGENCY))
    return list(dict.fromkeys(map(_message, ranked)))[:_MOST_OPEN_NOTES]


def _fold(notes: Sequence[str], follows_others: bool, unfolded: bool) -> str:
    title = f"{len(notes)} {'more ' * follows_others}note{'s' * (len(notes) > 1)}"
    body = "".join(f"<p>{note}</p>" for note in notes)
    opening = f'<details class="dsw-more"{" open" * unfolded}>'
    return f"{opening}<summary>{title}</summary>{body}</details>"


def _whose(titles: Sequence[str], columns: Sequence[Column]) -> str:
    """Nothing for a note on every column, or on the main one."""
    is_main = any(column.main and column.title in titles for column in columns)
    return "" if is_main or len(titles) == len(columns) else f"<b>{escape(', '.join(titles))}:</b> "


def _mark(number: int, message: str) -> str:
    return f'<span class="dsw-mark" title="{escape(message)}">{number}</span>'


def _marks(notices: Iterable[Notice], numbers: dict[str, int]) -> str:
    messages = set(map(_message, notices))
    return "".join(_mark(number, text) for text, number in numbers.items() if text in messages)


def _heading(column: Column, numbers: dict[str, int]) -> str:
    swatch = f'<span class="swatch" style="background:{escape(column.colour)}"></span>'
    general = (notice for notice in column.notices if not notice.parameters)
    marks = "" if column.is_brief else _marks(general, numbers)
    hint = column.hint and f"<small>{escape(column.hint)}</small>"
    style = ' class="main"' if column.main else ""
    return f'<th scope="col"{style}>{swatch}{escape(column.title)} {marks}{hint}</th>'


def _row_cells(columns: Sequence[Column], name: str, numbers: dict[str, int]) -> list[str]:
    """Beside the main column, what no method determines is said once."""
    first, *others = columns
    lost = [any(row.name == name and row.undetermined for row in each.rows) for each in columns]
    if first.main and len(others) > 1 and all(lost):
        rest = f'<td colspan="{len(others)}"><small>by every method</small></td>'
        return [_cell(first, name, numbers), rest]
    return [_cell(column, name, numbers) for column in columns]


def _cell(column: Column, name: str, numbers: dict[str, int]) -> str:
    row = next((row for row in column.rows if row.name == name), None)
    if row is None:
        if column.pending and not column.rows:
            return '<td class="pending">…</td>'
        return "<td></td>" if column.is_brief else "<td>–</td>"
    states = {"main": column.main, "pending": column.pending, "undetermined": row.undetermined}
    classes = " ".join(state for state, holds in states.items() if holds)
    place = f'class="{classes}" data-cell="{escape(f"{column.title}/{name}")}"'
    value = f'<span class="value">{row.text}</span>'
    if column.is_brief:
        details = " ".join([row.interval_text, *map(_message, row.notices)]).strip()
        return f'<td title="{escape(details)}" {place}><span>{value}</span></td>'
    marks = _marks(row.notices, numbers)
    return f"<td {place}><span>{value}{marks}</span> <small>{row.interval_text}</small></td>"
