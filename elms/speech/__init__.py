"""Records what the loudspeakers are to say, the most urgent first, a clause at a time."""
