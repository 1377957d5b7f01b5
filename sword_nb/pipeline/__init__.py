"""From a log to findings: `detect`, `segment`, `explain`, the cluster and reports."""
