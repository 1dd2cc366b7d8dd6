"""`simulations`: one day of stored sessions, played through the live dispatch and settled."""
