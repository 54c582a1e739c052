"""The probability of ruin: its problem, its solution and its tail."""
