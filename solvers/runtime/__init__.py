"""What the machine provides: compiled kernels, threads and memory."""
