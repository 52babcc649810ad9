"""Tables in Markdown and LaTeX, in which a user's text stays text."""

import re
from collections.abc import Sequence

FORMATS = ("text", "csv", "markdown", "latex")

Table = tuple[str, Sequence[str], list[Sequence[object]]]
"""A title, a header and rows."""

# An underscore inside a word, and brackets that no ( follows, mean nothing in Markdown.
_MARKDOWN = re.compile(
    r"[\\`*<>|&~$#!@{}^]|(?<![^\W_])_|_(?![^\W_])|(?<=\])[(\[:]|:(?=//)|(?<=www)\.|^[-+=]"
)
_LATEX = {
    **{char: f"\\{char}" for char in "&%$#_{}"},
    **{char: f"{{{char}}}" for char in "[]*"},  # after \\ they would be its arguments
    "\\": r"\textbackslash{}",
    "~": r"\textasciitilde{}",
    "^": r"\textasciicircum{}",
    "<": r"\textless{}",
    ">": r"\textgreater{}",
    "|": r"\textbar{}",
    "`": r"\textasciigrave{}",
}


def printable(text: str) -> str:
    return "".join(char if char.isprintable() else repr(char)[1:-1] for char in text)


def markdown(tables: Sequence[Table], notes: Sequence[str], left: int) -> str:
    """The first `left` columns are flush left."""

    def text(cell: object) -> str:
        return _MARKDOWN.sub(r"\\\g<0>", printable(str(cell)))

    lines = []
    for title, header, rows in tables:
        rule = [":--" if column < left else "--:" for column in range(len(header))]
        grid = [map(text, header), rule, *(map(text, row) for row in rows)]
        lines += [f"### {text(title)}", "", *(f"| {' | '.join(row)} |" for row in grid), ""]
    return "\n".join([*lines, *(f"- {text(note)}" for note in notes), ""])


def latex(tables: Sequence[Table], notes: Sequence[str], left: int) -> str:
    """Plain `tabular`s, which need no package."""

    def text(cell: object) -> str:
        escaped = "".join(_LATEX.get(char, char) for char in printable(str(cell)))
        return re.sub("-(?=-)", "-{}", escaped)

    def line(row: Sequence[object]) -> str:
        return " & ".join(map(text, row)) + r" \\"

    lines = []
    for title, header, rows in tables:
        columns = "".join("l" if column < left else "r" for column in range(len(header)))
        lines += [rf"\noindent\textbf{{{text(title)}}}", "", rf"\begin{{tabular}}{{{columns}}}"]
        lines += [r"\hline", line(header), r"\hline", *map(line, rows), r"\hline"]
        lines += [r"\end{tabular}", ""]
    return "\n".join([*lines, *(f"{text(note)}\n" for note in notes)])
