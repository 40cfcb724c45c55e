"""LED screens: for each vendor, its frames and its driver."""
