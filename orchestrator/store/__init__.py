"""The SQL store that caches every run. Only drivers open it."""
