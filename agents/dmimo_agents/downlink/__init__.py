"""What the graph network measures, reads and decides on the downlink. None of it needs torch."""
