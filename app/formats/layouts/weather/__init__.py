"""One module for each weather service, which defines its `RECOGNISER`."""
