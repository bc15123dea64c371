"""The largest input that is read."""

LIMITS = {"bytes": 2_000_000_000, "rows": 10_000_000, "cells": 400_000_000, "animals": 50_000}


def check(what: str, count: int) -> None:
    if count > LIMITS[what]:
        remedy = "Check that id= names the animals' column." if what == "animals" else "Split it, say by animal."
        raise ValueError(f"the input is above the limit of {LIMITS[what]:,} {what}. {remedy}")
