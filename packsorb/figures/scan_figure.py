"""Slices of a scan, with the grains' surfaces and the wall drawn over them."""

from pathlib import Path

import numpy as np
from matplotlib.collections import LineCollection
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from packsorb.figures.plotting import ORANGE, SKY, save_figure, styled
from packsorb.geometry.scans.scanned import Account

_WIDTH = 9.0


@styled()
def draw_scan(path: Path, account: Account) -> None:
    along, *across = account.slices
    heights = [float(np.clip(_WIDTH * along.greys.shape[1] / len(along.greys), 1.5, 5.5)), 4.3]
    figure = Figure(figsize=(_WIDTH, sum(heights) + 0.9), layout="constrained")
    panels = figure.subplot_mosaic("AA;BC", height_ratios=heights).values()
    low, high = np.quantile(
        np.hstack([own.greys.ravel() for own in account.slices]), [0.002, 0.998]
    )
    voxel = 1e3 * account.voxel
    for panel, own, labels in zip(panels, (along, *across), ("xy", "yz", "yz"), strict=True):
        first, second = ((np.arange(size) + 0.5) * voxel for size in own.greys.shape)
        extent = 0, len(first) * voxel, 0, len(second) * voxel
        panel.imshow(own.greys.T, "gray", vmin=low, vmax=high, origin="lower", extent=extent)
        outlines = list((own.outlines + 0.5) * voxel)
        panel.add_collection(LineCollection(outlines, colors=ORANGE, lw=0.7), autolim=False)
        if own.inside.min() < 0 < own.inside.max():
            panel.contour(first, second, own.inside.T, [0], colors=[SKY], linewidths=0.9)
        panel.set(title=own.title, xlabel=f"{labels[0]} (mm)", ylabel=f"{labels[1]} (mm)")
        panel.tick_params(direction="out", top=False, right=False)
    lines = {"the grains' surfaces": ORANGE, "the wall": SKY}
    shown = [*lines.items()][: 1 + bool(across[0].inside.min() < 0)]
    handles = [Line2D([], [], color=colour, label=label) for label, colour in shown]
    figure.legend(handles=handles, loc="outside lower center", ncols=2)
    save_figure(figure, path)
