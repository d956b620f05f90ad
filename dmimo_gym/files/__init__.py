"""Readers of scenario and gain files, and writers of decisions."""
