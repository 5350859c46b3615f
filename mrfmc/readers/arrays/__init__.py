"""Arrays of numbers: pictures, rasters, .npy files and tables. formats.py tells them apart."""
