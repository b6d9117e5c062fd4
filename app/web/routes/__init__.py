"""The pages' routes, one module for each part of the site."""
