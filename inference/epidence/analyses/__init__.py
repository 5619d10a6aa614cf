"""What is done with a model or a fit: identifiability, calibration, scenarios, control, forecasts."""
