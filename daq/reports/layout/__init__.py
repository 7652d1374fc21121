"""Sets blocks of text, tables and plots on A4 pages. Knows nothing of soil."""
