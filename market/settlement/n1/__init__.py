"""N-1電制, by OCCTO's N-1電制の考え方について of 2024-05-17, chapters 3 and 4."""
