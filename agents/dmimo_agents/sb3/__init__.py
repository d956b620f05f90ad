"""Glue for Stable-Baselines3."""
