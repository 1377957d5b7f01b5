"""What every detector stands on: the base classes, alarms, results and checkpoints."""
