"""From a log to findings: `detect`, nightly runs, the cluster, reports and flags."""
