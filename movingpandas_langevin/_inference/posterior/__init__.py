"""The posterior of a track at any time, its best path, and whole paths drawn from it."""
