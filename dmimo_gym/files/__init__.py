"""Readers of scenario and gain files, and writers of decisions.

A gain file is read in two steps. `formats` opens it and yields named arrays, with whatever labels
and titles stand around them. `reading.interpret` then settles, in turn, the variable, the axes,
the units and the pilots. Each is settled by the user's flags, then by evidence, then by
convention, and leaves its reason in a `Record`.

To add a format, write a function from a path to `dict[str, Variable]` in `formats`, and return it
from `formats._reader` for the format's first bytes. It spends from a `Budget` before it unpacks.
`trees.flattened` names nested arrays, and `columns.table_of_columns` makes a table.

To add evidence, yield a `Clue`: the answers that it allows, and why. For axes, write a function
and list it in `reading.axis_clues.WITNESSES`. For units, add a row to `reading.units._WORDS`. A new
word for something known, such as another name for an AP, goes in `vocabulary`.
"""
