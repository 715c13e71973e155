"""A campaign: its file, its levels, its journal and what they add up to."""
