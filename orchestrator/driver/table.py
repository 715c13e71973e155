"""Evaluates given designs, with no optimizer and no journal."""

from __future__ import annotations

from collections import deque
from collections.abc import Callable, Iterable, Sequence

from orchestrator.campaign.evaluation import Evaluation
from orchestrator.campaign.level import Level
from orchestrator.campaign.space import AnyDesign
from orchestrator.driver.dispatcher import Dispatcher
from orchestrator.driver.ticket import Ticket

_AT_A_TIME = 200  # look-ups between two steps, so that a stop is noticed


def tickets_for(level: Level, designs: Iterable[AnyDesign], retry: bool = False) -> list[Ticket]:
    """Checks every design, so that a bad one is found before any is launched."""
    space = level.space
    return [Ticket(level, space.design(space.vector(design)), retry=retry) for design in designs]


def evaluate(
    dispatcher: Dispatcher,
    tickets: Sequence[Ticket],
    watch: Callable[[int, int], None] | None = None,
) -> list[Evaluation]:
    """`watch` gets the number answered, and of all."""
    window = 2 * dispatcher.session.campaign.workers
    waiting, unanswered = deque(tickets), set(tickets)
    while unanswered:
        for _ in range(_AT_A_TIME):
            if not waiting or dispatcher.queued >= window:
                break
            dispatcher.submit(waiting.popleft())
        unanswered.difference_update(dispatcher.step(not waiting or dispatcher.queued >= window))
        if watch:
            watch(len(tickets) - len(unanswered), len(tickets))
    dispatcher.alarm.check()
    return [ticket.evaluation for ticket in tickets if ticket.evaluation]
