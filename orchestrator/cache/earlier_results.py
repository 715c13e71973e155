"""Takes results that were computed before towtank from a table into the store."""

from __future__ import annotations

from pathlib import Path

from adapters.adapter import DesignRefused
from orchestrator.campaign.level import Level
from orchestrator.driver.session import Session
from orchestrator.errors import InputError
from orchestrator.store.records import Reading, Run
from orchestrator.tables import read_designs


def import_table(session: Session, path: Path, level: Level) -> tuple[int, int]:
    """The numbers of rows, and of new results. Failed rows and known designs are passed over."""
    campaign = session.campaign
    names = level.adapter.output_names() or campaign.goal.names - set(campaign.spec.variables)
    rows = read_designs(path, level.space.bounds(), sorted(names))
    new: dict[str, Run] = {}
    for row in (row for row in rows if row.status != "failed"):
        try:
            its_level = campaign.level(row.level) if row.level else level
            case = its_level.case(its_level.space.design(its_level.space.vector(row.design)))
        except (InputError, DesignRefused) as error:
            raise InputError(f"{path}: row {row.line}: {error}") from None
        reading = Reading(case.rules, dict(row.outputs))
        if case.key in new and new[case.key].readings != [reading]:
            raise InputError(f"{path}: row {row.line} repeats a design with other outputs")
        known = (r for run in session.store.runs_of(case.key) for r in run.readings)
        if not any(other.outputs is not None for other in known):
            new[case.key] = session.new_run(
                its_level, case, state="done", imported=True, readings=[reading]
            )
            new[case.key].reason = f"imported from {path.name}, row {row.line}"
    session.store.add(list(new.values()))
    return len(rows), len(new)
