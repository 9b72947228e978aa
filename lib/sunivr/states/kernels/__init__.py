"""The compiled sums over coherent states."""
