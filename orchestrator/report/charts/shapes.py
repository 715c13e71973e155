"""The shape before and after, as the adapter draws it."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
from matplotlib.collections import LineCollection

from adapters.adapter import Adapter, Shape
from adapters.registry import adapter_class
from orchestrator.campaign.space import named
from orchestrator.campaign.spec import Launch
from orchestrator.errors import TowtankError
from orchestrator.report.charts import drawing
from orchestrator.report.charts.drawing import BEST, START, Chart, Key
from orchestrator.report.record import LeftOut, Record

Shapes = tuple[Shape, Shape | None]  # the start's, and the best design's


def shapes_of(record: Record) -> Shapes | None:
    """None for an adapter that draws none."""
    try:
        return _shapes(record)
    except TowtankError as error:
        raise LeftOut(f"the solver's set-up cannot be read here: {error}") from None
    except Exception as error:  # a lab's own adapter must not cost the rest of the page
        raise LeftOut(str(error) or type(error).__name__) from error


def _shapes(record: Record) -> Shapes | None:
    spec = record.campaign.spec
    name = (spec.solver | spec.levels[-1].solver).get("adapter", Launch().adapter)
    # Setting up a level hashes its case, which may hold large meshes.
    if adapter_class(name).shape is Adapter.shape:
        return None
    level = record.campaign.levels[-1]
    before = level.adapter.shape(level.space.start)
    if before is None or not record.leader:
        return (before, None) if before else None
    now = {f"{name} of level {level.name!r}": value for name, value in level.setup.items()}
    if not record.unchanged(now):
        raise LeftOut("the solver or its case has changed since the search began")
    return before, level.adapter.shape(named(record.layout, record.full(record.leader).tolist()))


def before_and_after(shapes: Shapes) -> Chart:
    before, after = shapes
    return _draw(before, [(after, Key("best", BEST, "line"))] if after else [])


def overlaid_shapes(found: Sequence[tuple[Record, Shapes | None]]) -> list[Chart]:
    """One chart for each start that several campaigns share."""
    groups: dict[str, tuple[Shape, list[tuple[Shape, Key]]]] = {}
    for index, (record, shapes) in enumerate(found):
        if shapes and shapes[1]:
            key = Key(record.name, drawing.campaign_color(index), "line")
            groups.setdefault(repr(shapes[0]), (shapes[0], []))[1].append((shapes[1], key))
    return [_draw(before, others) for before, others in groups.values() if len(others) > 1]


def _draw(before: Shape, others: Sequence[tuple[Shape, Key]]) -> Chart:
    figure, axes = drawing.canvas(drawing.HALF, 3.5)
    layers = [(before, Key("start", START, "dash")), *others]
    for shape, key in layers:
        curves = [np.array(curve, float).reshape(-1, 2) for curve in shape.curves]
        lines = LineCollection(curves, colors=key.color, linewidths=1.15)
        if shape is before:
            lines.set(linestyle=(0, (4, 2)), linewidth=0.85)
        axes.add_collection(lines)
    axes.autoscale_view()
    axes.set_aspect("equal", adjustable="datalim")
    # A body plan's centreline and waterline, or a foil's chord.
    for draw, (low, high) in zip(
        (axes.axvline, axes.axhline), (axes.dataLim.intervalx, axes.dataLim.intervaly), strict=True
    ):
        if low <= 0 <= high:
            draw(0, color=drawing.FAINT, lw=0.8, zorder=1)
    return drawing.finish(figure, before.title, [key for _, key in layers], "Drawn to scale.")
