"""The observation model: how a fix differs from the true position."""
