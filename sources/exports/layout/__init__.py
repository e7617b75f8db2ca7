"""From cells to a layout: the header, and what each column is for."""
