"""What users hold: documented classes and functions that hand the work to the layers below."""
