"""A ticket: one wanted evaluation on its way through the dispatcher."""

from __future__ import annotations

from dataclasses import dataclass, field

from adapters.adapter import Design
from orchestrator.campaign.evaluation import Evaluation
from orchestrator.campaign.level import Case, Level
from orchestrator.runs import RunFolder
from orchestrator.store.records import Run


@dataclass(eq=False)
class Ticket:
    level: Level
    design: Design
    passive: bool = False  # takes what other runs give, and never launches
    retry: bool = False  # no earlier failure answers it
    evaluation: Evaluation | None = None


@dataclass(eq=False)
class Work:
    """A ticket that has no answer yet."""

    ticket: Ticket
    case: Case
    stages: list[tuple[Level, Case]]  # the coarser levels that its run yields
    seen: set[str] = field(default_factory=set)  # runs of its key that did not answer it
    watched: set[str] = field(default_factory=set)  # runs it waited for, whose failure counts
    followers: list[Work] = field(default_factory=list)
    run: Run | None = None  # the attempt it waits for now
    folder: RunFolder | None = None
    sent: bool = False  # a worker of ours has it, and will say when it ends
    since: float = 0.0  # when the wait for that attempt began
    next_look: float = 0.0
    launched: str | None = None  # its own latest attempt
    losses: int = 0
    not_before: float = 0.0

    @property
    def level(self) -> Level:
        return self.ticket.level
