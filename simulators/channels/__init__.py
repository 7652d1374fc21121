"""From the true values of the rigs to the raw values that the instruments send."""
