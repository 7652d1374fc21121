"""The evaporation method: retention and unsaturated k from one specimen as it dries."""
