"""Running a vendor's program on one building at a time, on its own machine or confined on ours."""
