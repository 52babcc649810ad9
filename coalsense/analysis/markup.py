"""Tables in Markdown and LaTeX, in which a user's text stays text."""

import re
import textwrap
import unicodedata
from collections.abc import Iterable, Sequence

FORMATS = ("text", "csv", "markdown", "latex")

Table = tuple[str, Sequence[str], list[Sequence[object]]]
"""A title, a header and rows."""

_LETTERS_IN_A_COLUMN = 56
_INTERVAL = re.compile(r"( \[[^][]*\]\??)")
# An underscore inside a word, and brackets that no ( follows, mean nothing in Markdown.
_MARKDOWN = re.compile(
    r"[\\`*<>|&~$#!@{}^]|(?<![^\W_])_|_(?![^\W_])|(?<=\])[(\[:]|:(?=//)|(?<=www)\.|^[-+=]"
)
_MATH = dict(
    re.findall(
        r"(\S)(\S+)",
        r"""α\alpha β\beta γ\gamma δ\delta ε\varepsilon ζ\zeta η\eta θ\theta ι\iota κ\kappa
        λ\lambda μ\mu µ\mu ν\nu ξ\xi οo π\pi ρ\rho σ\sigma ς\varsigma τ\tau υ\upsilon φ\varphi
        χ\chi ψ\psi ω\omega Γ\Gamma Δ\Delta Θ\Theta Λ\Lambda Ξ\Xi Π\Pi Σ\Sigma Φ\Phi Ψ\Psi Ω\Omega
        ≥\geq ≤\leq ≠\neq ≈\approx ±\pm ×\times ÷\div ·\cdot −- ∞\infty ∈\in √\surd ∑\sum
        →\rightarrow ←\leftarrow °^\circ ²^2 ³^3 «\ll »\gg""",
    )
)
# What pdfLaTeX takes with no package: these, and Europe's letters that have one of these accents.
_TYPESET = re.compile("[ -~ßæÆøØœŒłŁı§†–—‘’“”…]")
_ACCENTED = re.compile(r"[A-Za-z][\u0300-\u0304\u0306-\u0308\u030a-\u030c\u0327]")
_LATEX = {
    **{char: f"\\{char}" for char in "&%$#_{}"},
    **{char: f"{{{char}}}" for char in "[]*"},  # after \\ they would be its arguments
    **{char: f"${command}$" for char, command in _MATH.items()},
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
    """Plain `tabular`s, which need no package. A wide one is folded, to fit a journal's column."""

    def text(cell: object) -> str:
        escaped = "".join(map(_latex_of, unicodedata.normalize("NFC", printable(str(cell)))))
        return re.sub("-(?=-)", "-{}", escaped)

    def line(row: Iterable[object]) -> str:
        return " & ".join(map(text, row)) + r" \\"

    def stacked(heading: str) -> str:
        parts = map(text, textwrap.wrap(heading, 14, break_long_words=False))
        return r"\shortstack{" + r"\\".join(parts) + "}"

    lines = []
    for title, header, rows in tables:
        columns = "".join("l" if column < left else "r" for column in range(len(header)))
        cells = zip(header, *rows, strict=True)
        width = sum(2 + max(len(str(cell)) for cell in column) for column in cells)
        top, body, size = line(header), rows, ""
        if width > _LETTERS_IN_A_COLUMN:
            top = " & ".join(map(stacked, header)) + r" \\"
            body = [part for row in rows for part in _folded(row, left)]
            size = r"\footnotesize\setlength{\tabcolsep}{4pt}"
        lines += [rf"\noindent\textbf{{{text(title)}}}", "", r"\nopagebreak\smallskip"]
        lines += [rf"\noindent{{{size}\begin{{tabular}}{{{columns}}}"]
        lines += [r"\hline", top, r"\hline", *map(line, body), r"\hline", r"\end{tabular}}"]
        lines += ["", r"\medskip", ""]
    return "\n".join([*lines, *(f"{text(note)}\n" for note in notes), ""])


def _folded(row: Sequence[object], left: int) -> list[Sequence[object]]:
    """The row, with its intervals on a line of their own."""
    parts = [_INTERVAL.split(str(cell)) for cell in row[left:]]
    below = ["".join(each[1::2]).strip() for each in parts]
    above = [*row[:left], *("".join(each[::2]) for each in parts)]
    return [above, [*[""] * left, *below]] if any(below) else [above]


def _latex_of(char: str) -> str:
    """A character that pdfLaTeX would stop at is given by its number."""
    if char in _LATEX:
        return _LATEX[char]
    is_accented = char < "\u0180" and _ACCENTED.fullmatch(unicodedata.normalize("NFD", char))
    return char if is_accented or _TYPESET.match(char) else f"(U+{ord(char):04X})"
