"""Sweeps of made-up rows, and what their figures show."""

import json

from matplotlib.text import Text

import coalsense


def saved(folder, keys, rows):
    """The sweep that has these rows."""
    settings = list({str(x): x for x in ({key: row[key] for key in keys} for row in rows)}.values())
    seeds = len({row["seed"] for row in rows})
    manifest = {"format": 1, "name": "made-up", "engine": "sim", "seeds": seeds, "keys": keys}
    folder.mkdir(exist_ok=True)
    (folder / "sweep.json").write_text(json.dumps(manifest | {"settings": settings}))
    (folder / "runs.jsonl").write_text("\n".join(map(json.dumps, enumerate(rows))))
    return coalsense.read(folder)


def words(figure):
    """All its texts, each on one line."""
    return [" ".join(x.get_text().split()) for x in figure.findobj(Text) if x.get_text()]


def marks(figure):
    return [text.get_text() for axes in figure.axes for text in axes.texts]
