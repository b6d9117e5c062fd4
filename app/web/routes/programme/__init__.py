"""The pages on which vendors are tested again and mistakes are put right."""
