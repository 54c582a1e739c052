"""Tables and plots of plain arrays. Nothing here knows a model."""
