"""Group signals into clusters, name those, and tell a new channel's cluster."""
