"""Policies that play in turns, as policies for `DistMIMO-v0`."""
