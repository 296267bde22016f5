"""The nodes' names, networks and places."""
