"""A fit in words and tables: for a terminal, a notebook and a report."""
