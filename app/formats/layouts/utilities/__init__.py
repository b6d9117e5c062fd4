"""One module or package for each named layout of meter readings, which defines its `RECOGNISER`."""
