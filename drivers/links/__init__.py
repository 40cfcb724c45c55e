"""Links move bytes and know no vendor."""
