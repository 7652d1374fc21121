"""Outputs: cursors over the journal, each of which moves on only when its server has acknowledged."""
