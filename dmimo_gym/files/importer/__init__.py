"""Read other programs' gain files: their formats, and what their arrays mean."""
