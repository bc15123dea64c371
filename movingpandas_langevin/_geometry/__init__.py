"""The allowed area: inside tests, the nearest shore, crossings and routes."""
