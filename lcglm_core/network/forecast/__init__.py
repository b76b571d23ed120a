"""What a closure, a new road or growth would do, with the fitted matrix and links' corrections held."""
