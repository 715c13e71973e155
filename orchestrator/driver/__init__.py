"""The driver: the process that turns requests into runs, each only once."""
