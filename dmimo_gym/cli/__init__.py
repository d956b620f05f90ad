"""The `dmimo` command. Other packages add commands through `dmimo_gym.commands`."""
