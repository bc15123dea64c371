"""Maps and diagnostic plots of a fit."""
