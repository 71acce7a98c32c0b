"""From a grid to a table: where its headings are, what they say, and which rows are data."""
