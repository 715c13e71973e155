"""The page's pictures. Each module draws one kind, with the means in `drawing`."""
