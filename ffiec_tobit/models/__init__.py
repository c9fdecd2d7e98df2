"""Model families: a panel goes in, a predictive distribution comes out."""
