"""What a user reads from an evolved state, and the warnings that come with it."""
