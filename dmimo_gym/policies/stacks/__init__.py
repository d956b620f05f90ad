"""A user's stack of wrappers: reading it, copying it onto a stand-in, and trying what it does."""
