"""Writes tutorial.ipynb from tutorial.md: python docs/notebook.py"""

import json
import re
from pathlib import Path

DOCS = Path(__file__).parent


def notebook() -> str:
    text = (DOCS / "tutorial.md").read_text(encoding="utf-8")
    text = re.sub(r" The same steps are in a\s+\[notebook\]\(tutorial.ipynb\)\.", "", text)
    cells = []
    for part in re.split(r"(```(?:sh|python)\n.*?```)", text, flags=re.DOTALL):
        if code := re.fullmatch(r"```(sh|python)\n(.*)```", part, re.DOTALL):
            source = "%%bash\nset -e\n" * (code[1] == "sh") + code[2]
            cell = {"cell_type": "code", "execution_count": None, "outputs": []}
        else:
            source, cell = part, {"cell_type": "markdown"}
        if lines := source.strip().splitlines(keepends=True):
            cells.append({**cell, "id": f"cell-{len(cells)}", "metadata": {}, "source": lines})
    kernel = {"display_name": "Python 3", "language": "python", "name": "python3"}
    metadata = {"kernelspec": kernel, "language_info": {"name": "python"}}
    whole = {"cells": cells, "metadata": metadata, "nbformat": 4, "nbformat_minor": 5}
    return json.dumps(whole, indent=1) + "\n"


if __name__ == "__main__":
    (DOCS / "tutorial.ipynb").write_text(notebook(), encoding="utf-8")
