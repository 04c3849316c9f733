"""The two figures of a report."""

from __future__ import annotations

import io
from collections.abc import Callable, Mapping
from typing import Any

import matplotlib.pyplot as plt
from matplotlib.figure import Figure

from epiproof.display import diagrams, plots
from epiproof.report.findings import Course, Findings, Timeline

_MOST_LABELS = 8


def saved(draw: Callable[[], Figure], **options: Any) -> bytes:
    """The file of a figure. Even one that fails halfway is closed, or a notebook would show it."""
    others, stream = set(plt.get_fignums()), io.BytesIO()
    try:
        figure = draw()
        # Journals refuse the Type 3 fonts that matplotlib embeds in a PDF by default.
        with plt.rc_context({"pdf.fonttype": 42}):
            figure.savefig(stream, **options)
    finally:
        for number in set(plt.get_fignums()) - others:
            plt.close(number)
    return stream.getvalue()


def _label(name: str, symbols: Mapping[str, str] | None) -> str:
    return f"${symbols[name]}$" if symbols and name in symbols else plots.label(name)


def diagram(found: Findings, symbols: Mapping[str, str] | None = None) -> Figure:
    """The branches of equilibria, in one panel for each state shown. ``symbols`` gives the names in LaTeX."""
    columns = min(len(found.show), 2)
    figure, grid = plots.figure(-(-len(found.show) // columns), columns, squeeze=False)
    for ax in grid.ravel()[len(found.show) :]:
        ax.remove()
    for ax, state in zip(figure.axes, found.show, strict=True):
        for branch in found.branches:
            diagrams.branch(branch, state, ax, xlabel=_label(branch.parameter, symbols), labels=columns == 1)
        ax.set_ylabel(_label(state, symbols))
        ax.locator_params(axis="x", nbins=8 // columns)
        if ax is not figure.axes[0] and (legend := ax.get_legend()):
            legend.remove()
    return figure


def course(found: Findings, symbols: Mapping[str, str] | None = None) -> Figure:
    """The infected, the others and the reproduction numbers against time, one panel under another."""
    model = found.model
    others = tuple(name for name in model.states if name not in model.infected)
    groups = {"infected": model.infected, "uninfected" if model.infected else "states": others}
    groups = {title: names for title, names in groups.items() if names and found.course}
    rows = len(groups) + (found.timeline is not None)
    figure, grid = plots.figure(rows, height=1 + 1.6 * rows, sharex=True, squeeze=False)
    axes = grid.ravel()
    for ax, (title, names) in zip(axes, groups.items(), strict=False):
        assert found.course is not None
        _states(ax, found.course, names, symbols)
        ax.set_ylabel(title)
    if found.timeline:
        _numbers(axes[-1], found.timeline)
    for ax in axes:
        if 0 < len(ax.get_legend_handles_labels()[1]) <= _MOST_LABELS:
            ax.legend(loc="center left", bbox_to_anchor=(1, 0.5))
    axes[-1].set_xlabel("$t$")
    return figure


def _states(ax: Any, course: Course, names: tuple[str, ...], symbols: Mapping[str, str] | None) -> None:
    for k, name in enumerate(names):
        style = plots.LINE_STYLES[k % len(plots.LINE_STYLES)]
        (curve,) = ax.plot(course.solution.t, course.solution[name], style, label=_label(name, symbols))
        if 0 < course.peak_time.get(name, 0) < course.solution.t[-1]:
            ax.plot(course.peak_time[name], course.peak[name], "o", color=curve.get_color(), markersize=4)


def _numbers(ax: Any, timeline: Timeline) -> None:
    ax.axhline(1, color=plots.GREY, linewidth=0.8)
    if timeline.basic is not None:
        ax.plot(timeline.t, timeline.basic, color=plots.BLUE, label="$R(t)$")
    if timeline.effective is not None:
        ax.plot(timeline.t, timeline.effective, "--", color=plots.RED, label="effective")
    ax.set_ylabel("reproduction\nnumber")
