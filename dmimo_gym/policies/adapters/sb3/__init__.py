"""What a Stable-Baselines3 model shows of its training, read without importing SB3."""
