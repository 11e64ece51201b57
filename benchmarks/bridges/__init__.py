"""Rate-distortion through each bridge, against QICS."""
