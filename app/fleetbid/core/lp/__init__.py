"""Linear programs and flows, and the one program that delivers awards."""
