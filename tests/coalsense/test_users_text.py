import csv
import io

from coalsense.analysis.markup import latex
from coalsense.analysis.spreadsheet import csv_text, write_csv


def test_csv_on_a_terminal_spells_out_escape_codes_and_a_file_keeps_them(tmp_path):
    rows = [["\x1b[2J\x9b\nλ", 1.5]]
    assert csv_text(["name", "x"], rows, "\n") == "name,x\n\\x1b[2J\\x9b\\nλ,1.5\n"
    write_csv(tmp_path / "t.csv", ["name", "x"], rows)
    assert rows[0][0] in (tmp_path / "t.csv").read_text(encoding="utf-8")


def test_no_formula_appears_whichever_mark_a_spreadsheet_splits_at(tmp_path):
    rows = [["x;=2+2", -1.5, None], ["a", "x;=2+2;", 'y\t"@z\n+1']]
    write_csv(tmp_path / "t.csv", ["a", "b", "c"], rows)
    text = (tmp_path / "t.csv").read_text()
    assert text.splitlines()[1] == '"x;=2+2",-1.5,""'
    for mark in ",;\t":
        cells = [cell for row in csv.reader(io.StringIO(text), delimiter=mark) for cell in row]
        assert not [cell for cell in cells if cell.startswith(("=", "@", "+"))]


def test_latex_gets_only_characters_that_pdflatex_takes():
    text = latex([], ["λ ≥ 3 µs, Ω", "Orle\u0301ans – Łódź", "中ą"], 1)
    assert text.split("\n\n") == [
        r"$\lambda$ $\geq$ 3 $\mu$s, $\Omega$",
        "Orléans – Łódź",
        "(U+4E2D)(U+0105)",
        "",  # so that what follows an \input of it starts a paragraph
    ]
