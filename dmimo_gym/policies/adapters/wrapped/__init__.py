"""Play a model through a copy of the user's wrappers."""
