"""How many animals there are: `census` says which numbers, and a fit then estimates them."""
