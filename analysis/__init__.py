"""Pure functions and classes on numbers: equilibrium, suction, retention, conductivity, consolidation."""
