"""Reading numbers from the tables, logs and JSON files that solvers write."""

from adapters.outputs.files import Missing, find_files
from adapters.outputs.numbers import parse_number
from adapters.outputs.pattern import forbid
from adapters.outputs.rule import Output

__all__ = ["Missing", "Output", "find_files", "forbid", "parse_number"]
