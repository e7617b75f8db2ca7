"""From cells to values: numbers, modes, units and quality."""
