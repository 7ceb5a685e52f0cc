"""Signal transforms shared by the methods. Audio is shaped (samples, channels)."""
