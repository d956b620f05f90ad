"""Fair comparison of policies, and its stored results."""
