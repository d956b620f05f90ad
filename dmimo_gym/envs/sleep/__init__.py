"""Deciding only which APs are wanted: what an AP sees, and a rule for the links and powers."""
