"""`DistMIMOTurns-v0`: the problem of `DistMIMO-v0`, decided by one UE at a time."""
