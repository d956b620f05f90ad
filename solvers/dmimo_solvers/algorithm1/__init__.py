"""Algorithm 1 of Khan, Agnihotri and Karthik: its loop, its surrogate and its two backends."""
