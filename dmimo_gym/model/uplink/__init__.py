"""The uplink: its SINR formula and its receivers."""
