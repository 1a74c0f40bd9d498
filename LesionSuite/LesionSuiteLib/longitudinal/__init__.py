"""Change between visits: a pair of scans in their halfway space, its foci of change, and lesions' lineage."""
