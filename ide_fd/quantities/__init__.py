"""What a user asks of a model: ruin, penalties, dividends and the best share."""
