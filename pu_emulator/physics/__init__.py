"""What is true: positions, SNRs, detectors' readings and collisions."""
