"""Small networks that score APs for waking, UEs for power, or pairs of UEs for pilots."""
