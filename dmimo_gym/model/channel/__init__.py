"""How networks are drawn: positions, propagation and pilots."""
