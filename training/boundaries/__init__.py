"""Training the network that finds where aligned notes start and end."""
