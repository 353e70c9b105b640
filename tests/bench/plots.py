"""Draws the plots of the manual: a grid of panels of curves, as one small SVG file."""

import os
from collections.abc import Mapping, Sequence
from pathlib import Path

import matplotlib
from matplotlib.figure import Figure

FOLDER = Path(__file__).parents[2] / "docs" / "plots"
MARKERS = "osD^vP*Xph"

Curves = Mapping[str, Sequence[tuple[float, float]]]


def draw(
    name: str,
    panels: Mapping[str, Curves],
    x: str,
    y: str,
    log_x: bool = False,
    log_y: bool = False,
    columns: int = 2,
) -> None:
    """Writes docs/plots/NAME.svg, and a PNG to the folder BITSIEVE_PREVIEW if that is set.

    `panels` gives each title its curves, and each curve's label its (x, y) points.
    """
    matplotlib.rcParams.update({"svg.fonttype": "none", "svg.hashsalt": name, "font.size": 9})
    columns = min(columns, len(panels))
    rows = -(-len(panels) // columns)
    figure = Figure(figsize=(max(4.0 * columns, 6.0), 3.0 * rows + 0.7), layout="constrained")
    labels = list(dict.fromkeys(label for curves in panels.values() for label in curves))
    handles = {}
    for place, (title, curves) in enumerate(panels.items(), 1):
        axes = figure.add_subplot(rows, columns, place, title=title, xlabel=x, ylabel=y)
        for label, points in curves.items():
            at = labels.index(label)
            (handles[label],) = axes.plot(
                [point[0] for point in points],
                [point[1] for point in points],
                color=f"C{at % 10}",
                linestyle="-" if at < 10 else "--",
                marker=MARKERS[at % len(MARKERS)],
                markersize=3.5,
            )
        for is_log, scale, axis in (
            (log_x, axes.set_xscale, axes.xaxis),
            (log_y, axes.set_yscale, axes.yaxis),
        ):
            if is_log:
                scale("log")
                axis.set_major_formatter("{x:g}")
                axis.set_minor_formatter("")
        axes.grid(alpha=0.3)
    figure.legend(
        handles.values(), handles.keys(), loc="outside lower center", ncols=4, frameon=False
    )
    FOLDER.mkdir(exist_ok=True)
    figure.savefig(FOLDER / f"{name}.svg", metadata={"Date": None, "Creator": None})
    if preview := os.environ.get("BITSIEVE_PREVIEW"):
        figure.savefig(Path(preview) / f"{name}.png")
