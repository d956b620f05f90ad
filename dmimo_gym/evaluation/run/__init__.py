"""Plan who plays which drops, play them, and time the decisions."""
