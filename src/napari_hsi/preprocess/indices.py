"""The spectral indices that `band_math` knows by name."""

# name: (what it shows, formula)
PRESETS = {
    "NDVI": ("green vegetation", "(800nm - 670nm) / (800nm + 670nm)"),
    "EVI": ("dense vegetation", "2.5 * (800nm - 670nm) / (800nm + 6 * 670nm - 7.5 * 475nm + 1)"),
    "SAVI": ("sparse vegetation", "1.5 * (800nm - 670nm) / (800nm + 670nm + 0.5)"),
    "NDRE": ("chlorophyll, red edge", "(790nm - 720nm) / (790nm + 720nm)"),
    "PRI": ("light-use efficiency", "(531nm - 570nm) / (531nm + 570nm)"),
    "NDWI": ("open water", "(560nm - 860nm) / (560nm + 860nm)"),
    "NDMI": ("leaf moisture", "(860nm - 1610nm) / (860nm + 1610nm)"),
    "NBR": ("burn scars", "(860nm - 2200nm) / (860nm + 2200nm)"),
    "NDSI": ("snow", "(560nm - 1610nm) / (560nm + 1610nm)"),
}
