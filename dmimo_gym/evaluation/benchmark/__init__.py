"""The frozen suite of tasks, its best known solutions, and the gap of a policy to them."""
