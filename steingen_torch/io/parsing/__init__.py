"""What several formats share: rows, headers and records."""
