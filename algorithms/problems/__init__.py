"""The test problems and measures of the papers."""
