"""What a policy does with two normal designs, on the plane of their means."""
