"""Linear panel forecasts (Pesaran, Pick and Timmermann, 2022)."""
