"""Training: the learners, and the run that checkpoints and scores them."""
