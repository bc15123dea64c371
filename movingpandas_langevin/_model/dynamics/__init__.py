"""The SDE and its numerical solution: the linear flow, the forces, the wall, and the splitting that joins them."""
