"""From a scan file to an ordered list of positions, checked against the range. Nothing here moves."""
