"""Travel times of first arrivals, and their derivatives."""
