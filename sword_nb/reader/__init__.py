"""From files and frames of timestamped links to streams of snapshots."""
