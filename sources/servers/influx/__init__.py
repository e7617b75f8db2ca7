"""InfluxDB, through InfluxQL, which versions 1, 2 and 3 all answer."""
