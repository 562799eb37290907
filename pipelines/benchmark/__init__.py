"""Speed, as multiples of what the hardware needs for the unavoidable linear algebra."""
