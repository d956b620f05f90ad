"""The field's usual rules and power controls."""
