"""A draft from dropped templates, forecasts or hubs."""
