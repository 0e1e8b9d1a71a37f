"""What the user sees of a solve: the log, the progress line and plots."""
