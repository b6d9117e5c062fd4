"""The vendor's side of a round. It knows the service only by its REST API."""
