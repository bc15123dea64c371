"""Estimates of parameters, and what else the default fit learns from a track."""
