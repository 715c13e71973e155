"""The designs that run on several levels, to show how the levels are related.

The first is the start, and the second the search's own next finest run. Only if the levels differ
on those are finest runs spent on designs that promise nothing.
"""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from algorithms.auto import tuning
from algorithms.auto.initial_design import InitialDesign, too_few
from algorithms.auto.levels import first_step_agrees, lie_on_a_line, pairs
from algorithms.auto.state import SearchState
from algorithms.problem import Array, Request


def paired_runs(state: SearchState, initial: InitialDesign, asked: int | None) -> Iterator[Request]:
    """`asked` is the user's number of such designs, if any."""
    levels, runs = state.chosen_levels, state.all_runs
    if len(levels) == 1:
        return
    ends, wanted = [levels[0], state.finest], asked
    if wanted is None:
        needed, each = _pairs_needed(state), sum(state.problem.levels[k].cost for k in levels)
        wanted = int(np.clip(tuning.PAIRED_SHARE * state.history.budget / each, 1, needed))
        if needed < tuning.PAIRS and len(state.fine) < tuning.MIDDLE_LEVELS_AFTER:
            levels = ends
    failed = runs.u[runs.failed & (runs.level == levels[0])]
    designs = [u for u in state.fine.u[: 2 * wanted] if not (failed == u).all(axis=1).any()]
    yield from (Request(u, levels[0]) for u in designs[:wanted])
    # Cheapest first, so that a failure costs little, unless that level comes free.
    free = state.problem.levels[-1].yields
    for level in sorted(levels, key=lambda level: (level in free, level not in ends)):
        if too_few(runs[(runs.level == level) & (~runs.prior | (level == state.finest))], wanted):
            yield Request(_design_to_pair(state, initial, level), level)


def _pairs_needed(state: SearchState) -> int:
    if len(state.fine) < 2:
        return 1
    coarse, fine = pairs(state.all_runs, state.chosen_levels[0], state.finest)
    if len(fine) < 2 or first_step_agrees(coarse, fine):
        return 2
    if len(fine) < 3 or lie_on_a_line(coarse[:3], fine[:3]):
        return 3
    return tuning.DOUBTFUL_PAIRS if state.note.get("doubt") else tuning.PAIRS


def _design_to_pair(state: SearchState, initial: InitialDesign, level: int) -> Array:
    """A design that another level has, first those of the finest, the team's among them."""
    runs = state.all_runs
    others = runs[(runs.level != level) & ~runs.failed]
    designs = others.u[np.argsort(others.level != state.finest, kind="stable")]
    if level == state.finest:  # gains are measured from it, so a coarse failure is no bar
        designs = np.vstack([initial.start, designs])
    found = next((u for u in designs if state.can_run(u, level)), None)
    return initial.next_point(runs, level) if found is None else found
