"""A pressure plate or Tempe cell: steps of air pressure, and the water that each drives out."""
