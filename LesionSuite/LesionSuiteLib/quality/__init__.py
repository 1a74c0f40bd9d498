"""Whether a scan, or a pair of scans, can answer."""
