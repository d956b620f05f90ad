"""Policies: their interface, and finding one by name."""
