"""Filters, smoothers and estimation, on arrays alone."""
