"""One self-contained HTML page on one campaign or several, drawn from their journals."""

from orchestrator.report.page import write_report

__all__ = ["write_report"]
