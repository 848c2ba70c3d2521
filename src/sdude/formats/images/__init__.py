"""Single pictures and animations: PNG, BMP, GIF, PNM and JPEG."""
