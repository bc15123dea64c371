"""Gaussian filters and smoothers. They serve `method="kalman"`, give the likelihood, and guide the particles."""
