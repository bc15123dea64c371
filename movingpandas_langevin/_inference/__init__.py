"""Filters, smoothers and estimation, on arrays alone. Each folder uses only those before it:

kalman, particle, posterior, estimation.
"""
