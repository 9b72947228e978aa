"""What `make bench` measures. No test depends on a timing."""
