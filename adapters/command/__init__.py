"""The `command` adapter, and the parts of it that other adapters build on."""

from adapters.command.adapter import CommandAdapter
from adapters.command.settings import CommandSettings, LogRule, StepSettings
from adapters.command.templates import fixed_width

__all__ = ["CommandAdapter", "CommandSettings", "LogRule", "StepSettings", "fixed_width"]
