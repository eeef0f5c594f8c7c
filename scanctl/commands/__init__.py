"""One module for each command or family of commands; each imports its heavy parts lazily."""
