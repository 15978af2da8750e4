"""A table of text with its note, as Markdown, HTML or LaTeX. Every character stays literal."""

import re
import unicodedata
from collections.abc import Callable, Sequence
from html import escape

Rows = Sequence[Sequence[str]]  # the header first; each row starts with its label

# Entities, where some dialects of Markdown would show the backslash.
_MARKDOWN = str.maketrans(
    {sign: f"\\{sign}" for sign in "\\`*_[]{}|"}
    | {sign: f"&#{ord(sign)};" for sign in "$~^"}
    | {"&": "&amp;", "<": "&lt;", ">": "&gt;"}
)
_GREEK = {
    letter: unicodedata.name(letter).split()[-1].lower().replace("lamda", "lambda")
    for letter in "αβγδεζηθικλμνξπρστυφχψωΓΔΘΛΞΠΣΥΦΨΩ"
}
# pdfLaTeX knows accented letters, but no Greek or mathematical ones.
_LATEX = str.maketrans(
    {sign: f"\\{sign}" for sign in "&%$#_{}"}
    | {sign: f"{{{sign}}}" for sign in "[]"}  # after \\, a bracket would open a length
    | {c: f"$\\{name.title() if c.isupper() else name}$" for c, name in _GREEK.items()}
    | {"\\": r"\textbackslash{}", "~": r"\textasciitilde{}", "^": r"\textasciicircum{}"}
    | {"<": r"\textless{}", ">": r"\textgreater{}", "|": r"\textbar{}", "`": r"\textasciigrave{}"}
    | {"−": "$-$", "≤": r"$\le$", "≥": r"$\ge$", "—": "---"}
)


def _one_line(text: str) -> str:
    return " ".join(text.splitlines())


def as_markdown(rows: Rows, note: str) -> str:
    cells = [[_one_line(cell).translate(_MARKDOWN) for cell in row] for row in rows]
    widths = [max(3, *map(len, column)) for column in zip(*cells, strict=True)]
    cells.insert(1, [":" + "-" * (width - 1) for width in widths])
    lines = ("| " + " | ".join(map(str.ljust, row, widths)) + " |" for row in cells)
    return "\n".join([*lines, "", _one_line(note).translate(_MARKDOWN), ""])


def as_html(rows: Rows, note: str) -> str:
    head = "".join(f'<th scope="col">{escape(cell)}</th>' for cell in rows[0])
    body = (
        f'<tr><th scope="row">{escape(label)}</th>'
        + "".join(f"<td>{escape(cell)}</td>" for cell in cells)
        + "</tr>"
        for label, *cells in rows[1:]
    )
    lines = (
        '<table class="tex2jax_ignore mathjax_ignore">',
        f"<thead><tr>{head}</tr></thead>",
        *("<tbody>", *body, "</tbody>"),
        f'<tfoot><tr><td colspan="{len(rows[0])}">{escape(note)}</td></tr></tfoot>',
        "</table>\n",
    )
    return "\n".join(lines)


def _latex_text(text: str) -> str:
    """Doubled dashes and quotes are parted, or TeX would join them into other signs."""
    parts = re.split(r"(?<=[-',])(?=[-',])", _one_line(text))
    escaped = "{}".join(part.translate(_LATEX) for part in parts)
    return re.sub(r"\*+", lambda stars: f"$^{{{stars[0]}}}$", escaped)


def as_latex(rows: Rows, note: str) -> str:
    head, *body = (" & ".join(map(_latex_text, row)) + r" \\" for row in rows)
    lines = (
        rf"\begin{{tabular}}{{{'l' * len(rows[0])}}}",
        *(r"\hline", head, r"\hline", *body, r"\hline"),
        r"\end{tabular}",
        "",
        rf"{{\footnotesize {_latex_text(note)}\par}}",
        "",
    )
    return "\n".join(lines)


WRITERS: dict[str, Callable[[Rows, str], str]] = {
    "markdown": as_markdown,
    "html": as_html,
    "latex": as_latex,
}
