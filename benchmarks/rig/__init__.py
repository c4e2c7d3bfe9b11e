"""A real broker and real workers, for benchmarks and tests."""
