"""Where the command line imports these from. Delete this file once it uses `output`."""

from coalsense.experiments.figures.output import FIGURES, draw_all

__all__ = ["FIGURES", "draw_all"]
