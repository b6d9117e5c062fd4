"""Finding a weather station for a place, and fetching its readings from NOAA."""
