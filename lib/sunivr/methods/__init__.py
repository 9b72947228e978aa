"""The methods that `evolve` accepts, one to a file."""
