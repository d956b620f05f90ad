"""A small agent that scores each AP for waking, and each UE for power. It never needs torch."""
