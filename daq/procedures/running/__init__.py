"""One test under way: its stages, its prompts, its holds, and how it is shown."""
