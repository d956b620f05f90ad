"""Local search: links and powers in turn, for every receiver and goal."""
