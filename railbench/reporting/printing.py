"""The report without a browser: all of it as a PDF, or its opening figures as one picture."""

import io
import math
import textwrap
from collections.abc import Iterator, Sequence
from dataclasses import replace

from matplotlib.backends.backend_pdf import PdfPages

from railbench.reporting import paper
from railbench.reporting.conclusion import Conclusion
from railbench.reporting.effect_figures import effect_figures, importance_figures
from railbench.reporting.export import plain_text
from railbench.reporting.front_figures import front_figures
from railbench.reporting.page import Section, as_text, sections_of
from railbench.reporting.plot import Figure
from railbench.reporting.table import Table
from railbench.workspace.store import Store
from railsolve.errors import InputError

_A4, _LINES, _LETTERS = (11.69, 8.27), 56, 180


def sheet(figures: Sequence[Figure]) -> paper.Picture:
    """Side by side in twos, each with its title and its note."""
    across = min(len(figures), 2)
    down = math.ceil(len(figures) / across)
    with paper.styled():
        whole = paper.Picture(figsize=(across * paper.PAGE / 2, 3.4 * down), layout="constrained")
        grid = whole.add_gridspec(2 * down, across, height_ratios=[8, 1] * down)
        for at, figure in enumerate(figures):
            row, column = 2 * (at // across), at % across
            title = textwrap.fill(figure.title, 52)
            paper.draw(whole.add_subfigure(grid[row, column]), replace(figure, title=title), True)
            below = whole.add_subfigure(grid[row + 1, column])
            below.text(0.05, 1, textwrap.fill(figure.note, 74), size=6.5, va="top")
    return whole


def printed(table: Table, store: Store, ending: str) -> bytes:
    conclusion, description = Conclusion(table), table.description
    if ending == "pdf":
        return _pdf(description.name, description.question, sections_of(conclusion, store))
    effects = effect_figures(conclusion, conclusion.lead)[0]
    if not (figures := [*effects, *importance_figures(conclusion), *front_figures(conclusion)]):
        raise InputError(
            f"'{description.name}' has no effect or front to draw; write .html or .pdf"
        )
    return sheet(figures).to_bytes(ending)


def _pdf(title: str, question: str, sections: Sequence[Section]) -> bytes:
    stream, lines = io.BytesIO(), [title, "", *textwrap.wrap(question, _LETTERS), ""]
    with paper.styled(), PdfPages(stream, metadata={"Title": title}) as pages:
        for section in sections:
            lines += _text(section)
            if section.figures:
                for page in (*_text_pages(lines), *_figure_pages(section.figures)):
                    pages.savefig(page)
                lines = []
        for page in _text_pages(lines):
            pages.savefig(page)
    return stream.getvalue()


def _text(section: Section) -> list[str]:
    lines = [*section.sentences, *(f"- {item}" for item in section.items)]
    for columns, cells in map(as_text, filter(None, section.tables)):
        rows = [dict(zip(columns, (text for text, _ in line), strict=True)) for line in cells]
        lines += ["", *plain_text([c for c in columns if c != "Meaning"], rows).splitlines()]
    lines += [section.note] if section.note else []
    wrapped = [
        part
        for line in lines
        for part in textwrap.wrap(line, _LETTERS, subsequent_indent="  ") or [""]
    ]
    return [section.title.upper(), *wrapped, ""] if lines else []


def _text_pages(lines: Sequence[str]) -> Iterator[paper.Picture]:
    for first in range(0, len(lines), _LINES):
        page = paper.Picture(figsize=_A4)
        text = "\n".join(lines[first : first + _LINES])
        page.text(0.06, 0.95, text, family="monospace", size=6.8, va="top", linespacing=1.3)
        yield page


def _figure_pages(figures: Sequence[Figure]) -> Iterator[paper.Picture]:
    small = [figure for figure in figures if not figure.wide]
    yield from (sheet(small[first : first + 6]) for first in range(0, len(small), 6))
    for figure in figures:
        if figure.wide:
            try:
                yield paper.picture(figure)
            except paper.Unprintable as reason:
                yield from _text_pages([str(reason)])
