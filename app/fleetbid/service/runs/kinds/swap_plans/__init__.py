"""`swap-plans`: which battery of a station charges when, and which goes to which driver."""
