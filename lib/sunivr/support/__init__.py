"""Services with no physics in them: checks of input, limits on size, parallel work."""
