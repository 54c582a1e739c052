"""The share in the risky asset, as a function of the capital, that makes ultimate ruin least likely."""
