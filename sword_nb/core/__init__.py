"""What every detector stands on: snapshots, the base classes, alarms, results, checkpoints."""
