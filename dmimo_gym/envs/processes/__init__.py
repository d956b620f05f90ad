"""What changes from one step of an episode to the next, one process to a file."""
