"""The wire protocols, written from their specifications, and the ports that carry them."""
