"""The graph network: its sizes, its weights, and playing it as a policy."""
