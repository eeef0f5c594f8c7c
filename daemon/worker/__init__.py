"""What the daemon runs in a child process, to stay small and to outlive a failure."""
