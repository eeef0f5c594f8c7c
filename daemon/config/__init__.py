"""range.toml and scan.toml, checked and converted to SI units."""
