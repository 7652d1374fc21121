"""Each module gives one part of the report, as blocks."""
