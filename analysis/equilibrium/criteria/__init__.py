"""Criteria for ending a stage. `analysis.equilibrium` exports them."""
