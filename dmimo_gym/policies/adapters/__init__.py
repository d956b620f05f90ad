"""Turn a user's function, module or model into a policy for an environment."""
