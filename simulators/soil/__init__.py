"""Soil and water, as the virtual rigs know them. No formula here is shared with the analysis."""
