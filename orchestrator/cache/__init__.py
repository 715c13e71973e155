"""Looking after the cache: what the `towtank cache` commands do."""
