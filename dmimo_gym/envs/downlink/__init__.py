"""The downlink, as each AP sees and plays it."""
