"""From cells to stamps: dates, clocks and time zones."""
