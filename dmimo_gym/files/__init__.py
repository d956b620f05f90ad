"""Readers of scenario and gain files, and writers of decisions.

A gain file is read in two steps. `importer.formats` opens it and yields named arrays, with whatever
labels and titles stand around them. `importer.inference.interpret` then settles, in turn, the
variable, the axes, the units and the pilots. Each is settled by the user's flags, then by evidence,
then by convention, and leaves its reason in a `Record`.

To add a format, write a function from a path to `dict[str, Variable]` in `formats`, and call it
in `formats._read_by_format` for the format's first bytes. It spends from a `Budget` before it
unpacks. `contents.flattened` names nested arrays, and `tables.table_of_columns` makes a table.

To add evidence, yield a `Clue`: the answers that it allows, and why. For axes, write a function
and list it in `inference.axis_clues.WITNESSES`. For units, add a row to `inference.units._WORDS`.
A new word for something known, such as another name for an AP, goes in `importer.vocabulary`.
"""
