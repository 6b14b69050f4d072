"""A page that needs no network and runs no script."""

import re
from collections.abc import Iterable, Sequence
from html import escape
from importlib.resources import files
from pathlib import Path

from tjwatch.common.errors import InputError
from tjwatch.desk.pages.chart import Chart

_NUMERIC = re.compile(r"[-+−<>≥≤~ ]*\d|[-–—]?$")
_FLAG = re.compile(r"(?<!\S)(--[a-z][-a-z]*)|`([^`]{1,30})`")


class Page:
    """Each method appends one element. All arguments are plain text, never markup."""

    def __init__(self, title: str, subtitle: str = "") -> None:
        self._title = title
        self._parts = [f'<h1>{escape(title)}</h1><p class="subtitle">{escape(subtitle)}</p>']

    def heading(self, text: str) -> None:
        self._parts.append(f"<h2>{escape(text)}</h2>")

    def subheading(self, text: str) -> None:
        self._parts.append(f"<h3>{escape(text)}</h3>")

    def headline(self, result: str, remark: str) -> None:
        lead = f"<strong>{escape(result)}</strong>"
        self._parts.append(f'<p class="headline">{lead}{escape(remark)}</p>')

    def paragraph(self, text: str) -> None:
        self._parts.append(f"<p>{escape(text)}</p>")

    def warning(self, text: str) -> None:
        unbroken = _FLAG.sub(r"<code>\1\2</code>", escape(text))
        self._parts.append(f'<p class="warning">{unbroken}</p>')

    def code(self, text: str) -> None:
        self._parts.append(f"<pre>{escape(text)}</pre>")

    def bullets(self, items: Iterable[str]) -> None:
        self._parts.append(f"<ul>{''.join(f'<li>{escape(item)}</li>' for item in items)}</ul>")

    def table(self, header: Sequence[str], rows: Iterable[Sequence[str]]) -> None:
        """Columns that hold only numbers are aligned to the right."""
        body = list(rows)
        styles = [
            ' class="number"' if all(_NUMERIC.match(row[index]) for row in body) else ""
            for index in range(len(header))
        ]

        def line(tag: str, cells: Sequence[str]) -> str:
            pairs = zip(styles, cells, strict=True)
            inner = "".join(f"<{tag}{style}>{escape(cell)}</{tag}>" for style, cell in pairs)
            return f"<tr>{inner}</tr>"

        self._parts.append(
            f'<div class="table"><table><thead>{line("th", header)}</thead>'
            f"<tbody>{''.join(line('td', row) for row in body)}</tbody></table></div>"
        )

    def chart(self, *charts: Chart) -> None:
        """One chart across the page, or several in two columns."""
        if len(charts) == 1:
            self._parts.append(charts[0].html())
        else:
            self._parts.append(f'<div class="pair">{"".join(c.html(470) for c in charts)}</div>')

    def html(self) -> str:
        style = files("tjwatch.desk.pages").joinpath("page.css").read_text(encoding="utf-8")
        body = "\n".join(self._parts)
        return (
            '<!doctype html>\n<html lang="en"><head><meta charset="utf-8">\n'
            '<meta name="viewport" content="width=device-width, initial-scale=1">\n'
            '<meta http-equiv="Content-Security-Policy" '
            "content=\"default-src 'none'; style-src 'unsafe-inline'\">\n"
            f"<title>{escape(self._title)}</title>\n<style>\n{style}</style></head>\n"
            f"<body><main>\n{body}\n</main></body></html>\n"
        )

    def write(self, path: Path) -> None:
        try:
            path.write_text(self.html(), encoding="utf-8", errors="replace")
        except OSError as error:
            raise InputError(f"cannot write {path}: {error.strerror}") from error
