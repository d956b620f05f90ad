"""Readers of scenario and gain files, and writers of decisions.

A gain file is read in two steps. `importer.formats` opens it and yields named arrays, with the
labels and titles around them. `importer.inference.interpret` then settles the variable, the axes,
the units and the pilots, each by flags, evidence or convention, or else asks.
"""
