"""The scan database."""
