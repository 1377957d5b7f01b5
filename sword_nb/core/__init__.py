"""Snapshots, graphs, streams, the calendar, names, notes and checks."""
