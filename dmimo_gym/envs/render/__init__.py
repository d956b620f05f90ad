"""Pictures of an episode. Matplotlib loads only when something is drawn."""
