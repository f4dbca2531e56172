"""Any file as named columns over time. The three readers give these columns their meaning."""
