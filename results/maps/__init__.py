"""Maps of forecasts, truth and scores, and the outlines that they are drawn with."""
