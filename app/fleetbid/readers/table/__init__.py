"""A sheet as a table: which column holds what, with its times and units."""
