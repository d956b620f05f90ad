"""Find the benchmark's best known solutions, with long runs of everything that we have."""
