"""Tables as HTML, for the pages and the report alike. All text is escaped here."""

import re
from collections.abc import Container, Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from html import escape
from string import ascii_lowercase

from dsw_core.base.errors import Notice
from dsw_core.base.number_format import interval_text
from dsw_core.field.damage.survey import drop_code
from dsw_core.inference.core.result import FitResult
from dsw_core.models import Model
from dsw_core.plots.style import NEUTRAL, method_style, with_unit
from dsw_core.report.estimate_rows import Row, estimate_rows

CSS = """
.dsw-table { overflow-x: auto; font-size: .93rem; container-type: inline-size; }
.dsw-table table { border-collapse: collapse; width: 100%; font-variant-numeric: tabular-nums; }
.dsw-table th, .dsw-table td { padding: .25rem .4rem; text-align: left; vertical-align: baseline;
  border: 0; border-bottom: 1px solid #8a94a044; font-weight: 400; }
.dsw-table thead th { font-weight: 600; border-bottom-color: #8a94a0aa; }
.dsw-table span { white-space: nowrap; }
.dsw-table small { opacity: .8; font-size: .8rem; font-weight: 400; white-space: nowrap; }
.dsw-table th small, .dsw-table small.span, .dsw-table small.detail { white-space: normal; }
.dsw-table small.span, .dsw-table small.detail, .dsw-table .stacked small { display: block; }
.dsw-table .stacked th, .dsw-table .stacked td { line-height: 1.2; padding-block: .18rem; }
.dsw-table small.hit, .dsw-table small.miss, .dsw-table small.span { opacity: 1; }
.dsw-table .hit { color: light-dark(#00704f, #4fd1a5); }
.dsw-table .miss, .dsw-table small.span { color: light-dark(#b04400, #ff9d5c); }
.dsw-table .main, .dsw-table .marked { background: #1478c814; }
.dsw-table td.main .value { font-weight: 650; }
.dsw-table .pending { opacity: .55; }
.dsw-table .undetermined { font-style: italic; }
.dsw-table .value { margin-right: .2rem; }
.dsw-table .swatch { display: inline-block; width: .65em; height: .65em; border-radius: 50%;
  margin-right: .4em; }
.dsw-mark { display: inline-block; min-width: 1.35em; border-radius: .7em; margin-right: .25em;
  background: #f2b84b; color: #33260a; font: 700 .72rem/1.35 sans-serif; text-align: center;
  vertical-align: .1em; }
ol.dsw-notes { list-style: none; margin: .5rem 0 0; padding: 0; }
ol.dsw-notes li { display: flex; gap: .2rem; align-items: baseline; font-size: .86rem;
  line-height: 1.35; margin: .2rem 0; padding: 0 .4rem; overflow-wrap: anywhere; }
.dsw-notes .dsw-mark { flex: none; }
p.dsw-remark, .dsw-more { font-size: .86rem; line-height: 1.35; margin: .3rem .4rem 0; opacity: .8;
  overflow-wrap: anywhere; }
.dsw-more summary { cursor: pointer; width: fit-content; }
/* Where it is narrow, a parameter's name takes a line of its own above its numbers. */
@container (max-width: 640px) {
  .dsw-table .stacked tr { display: flex; flex-wrap: wrap; }
  .dsw-table .stacked tr > * { flex: 1 1 0; min-width: 0; overflow-wrap: anywhere; }
  .dsw-table .stacked tr > :first-child { flex-basis: 100%; border: 0; font-weight: 600; }
  .dsw-table .stacked tr > .truth { flex: 0 0 3.3em; }
  .dsw-table .stacked td span, .dsw-table .stacked td small { white-space: normal; }
  .dsw-table .stacked small { font-size: .75rem; }
}
@media (max-width: 1000px) {
  .dsw-table { font-size: .85rem; }
  .dsw-table th, .dsw-table td { padding-inline: .25rem; }
  .dsw-table .main small { display: block; }
}
.dsw-more p { font-size: inherit; margin: .25rem 0 0 1rem; }
"""

# What a message tells a programmer to call is of no use on a page.
_PYTHON_HINT = re.compile(r" \((Field|dsw)\.[^)]*\)|: wavelengths=\([^)]*\)")
_MOST_OPEN_NOTES = 2
# Which notes stay open: first what makes the numbers wrong, and last what they allow for.
_URGENCY = {
    **dict.fromkeys(("classes", "not_converged", "band_limited", "mixed_units", "cure_skipped"), 0),
    **dict.fromkeys(("model_dependent", "limit_dependent"), 0),
    **dict.fromkeys(("spikes", "flat_areas", "quantised", "striped", "resampled", "wrapped"), 1),
    **dict.fromkeys(("range_unresolved", "range_exceeds_domain", "not_identifiable"), 3),
    **dict.fromkeys(("non_gaussian", "uneven_field", "at_bound"), 4),
}
_USUAL_URGENCY = 2  # the file's own warnings, such as values that may stand for gaps


@dataclass(frozen=True)
class Column:
    """One fit. A `pending` one still waits for its errors, and the `main` one stands out.

    Warnings with a `minor` code are always folded. By parameter, `spans` gives the lowest and
    highest value over rival models, and `holds_truth` whether the interval contains the truth.
    """

    title: str
    rows: Sequence[Row]
    notices: Sequence[Notice] = ()
    colour: str = NEUTRAL
    main: bool = False
    pending: bool = False
    hint: str = ""
    minor: Container[str] = ()
    spans: Mapping[str, tuple[float, float]] = field(default_factory=dict)
    holds_truth: Mapping[str, bool] = field(default_factory=dict)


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
    """Parameters down and fits across, with lettered warnings beside what they affect.

    If a column is the main one, only its weightiest warnings are open and the rest are folded.
    """
    notes = _notes(columns)
    letters = dict(zip(_choose_open(columns, notes), ascii_lowercase, strict=False))
    main_first = sorted(columns, key=lambda column: not column.main)
    parameters = {row.name: row for column in main_first for row in column.rows}
    known = truth.params if truth and parameters.keys() & truth.params.keys() else {}
    head = "<th><small>Estimate ± standard error, and 95% interval</small></th>"
    head += '<th class="truth">Truth</th>' if known else ""
    head += "".join(_heading(column, columns, letters) for column in columns)
    lines = []
    for name, first in parameters.items():
        label = escape(with_unit(first.label, first.unit))
        cells = [f'<th scope="row" title="{escape(first.help)}">{label}</th>']
        if known:
            true_value = f"{known[name]:g}" if name in known else "–"
            cells.append(f'<td class="truth">{true_value}</td>')
        cells += _row_cells(columns, name, letters)
        lines.append("".join(cells))
    texts = {
        message: _whose(titles, columns) + escape(message) for message, titles in notes.items()
    }
    items = "".join(
        f"<li>{_mark(letter, '')}<span>{texts.pop(message)}</span></li>"
        for message, letter in letters.items()
    )
    html = _table(head, [f"<tr>{line}</tr>" for line in lines], is_stacked=len(columns) > 2)
    html += f'<ol class="dsw-notes">{items}</ol>' if items else ""
    html += "".join(f'<p class="dsw-remark">{escape(remark)}</p>' for remark in remarks)
    return html + (_fold(list(texts.values()), bool(items), unfolded) if texts else "")


def text_html(
    header: Sequence[str],
    rows: Iterable[Sequence[str]],
    marked: Container[int] = (),
    details: Mapping[int, str] | None = None,
) -> str:
    """A plain table of text, in the same style.

    The rows with `marked` numbers stand out, and `details` go under their row's last cell.
    """
    head, lines = "".join(f"<th>{escape(title)}</th>" for title in header), []
    for number, row in enumerate(rows):
        cells = [escape(cell) for cell in row]
        if detail := (details or {}).get(number):
            cells[-1] += f' <small class="detail">{escape(detail)}</small>'
        opening = '<tr class="marked">' if number in marked else "<tr>"
        lines.append(f"{opening}{''.join(f'<td>{cell}</td>' for cell in cells)}</tr>")
    return _table(head, lines)


def _table(head: str, lines: Sequence[str], is_stacked: bool = False) -> str:
    """In a stacked table, each interval stands under its estimate."""
    body, style = "".join(lines), ' class="stacked"' * is_stacked
    table = f"<table{style}><thead><tr>{head}</tr></thead><tbody>{body}</tbody></table>"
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


def _mark(letter: str, message: str) -> str:
    return f'<span class="dsw-mark" title="{escape(message)}">{letter}</span>'


def _marks(notices: Iterable[Notice], letters: dict[str, str]) -> str:
    """Letters after a space, as a digit would read as part of the number before it."""
    messages = set(map(_message, notices))
    return "".join(f" {_mark(mark, text)}" for text, mark in letters.items() if text in messages)


def _is_beside_main(column: Column, columns: Sequence[Column]) -> bool:
    return not column.main and any(other.main for other in columns)


def _heading(column: Column, columns: Sequence[Column], letters: dict[str, str]) -> str:
    swatch = f'<span class="swatch" style="background:{escape(column.colour)}"></span>'
    general = (notice for notice in column.notices if not notice.parameters)
    marks = "" if _is_beside_main(column, columns) else _marks(general, letters)
    hint = column.hint and f" <small>{escape(column.hint)}</small>"
    style = ' class="main"' if column.main else ""
    return f'<th scope="col"{style}>{swatch}{escape(column.title)}{marks}{hint}</th>'


def _row_cells(columns: Sequence[Column], name: str, letters: dict[str, str]) -> list[str]:
    cells = []
    for column in columns:
        is_beside = _is_beside_main(column, columns)
        if row := next((row for row in column.rows if row.name == name), None):
            cells.append(_cell(column, row, {} if is_beside else letters))
        elif column.pending and not column.rows:
            cells.append('<td class="pending">…</td>')
        else:
            cells.append("<td></td>" if is_beside else "<td>–</td>")
    return cells


def _cell(column: Column, row: Row, letters: dict[str, str]) -> str:
    states = {"main": column.main, "pending": column.pending, "undetermined": row.undetermined}
    classes = " ".join(state for state, holds in states.items() if holds)
    place = f'class="{classes}" data-cell="{escape(f"{column.title}/{row.name}")}"'
    value = f'<span class="value">{row.text}</span>{_marks(row.notices, letters)}'
    # An interval that is still to come keeps its line, so that the table does not jump.
    interval = f"<small>{row.interval_text or '&nbsp;' * column.pending}</small>"
    if (holds := column.holds_truth.get(row.name)) is not None:
        style, sign, verb = ("hit", "✓", "contains") if holds else ("miss", "✗", "misses")
        opening = f'<small class="{style}" title="This interval {verb} the true value.">'
        interval = f"{opening}{sign}&nbsp;{row.interval_text}</small>"
    if span := column.spans.get(row.name):
        interval += f' <small class="span">{interval_text(span)} across models</small>'
    return f"<td {place}><span>{value}</span> {interval}</td>"
