"""What files and packets mean: bytes in, values out, and back."""
