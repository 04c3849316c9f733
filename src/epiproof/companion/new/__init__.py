"""What ``epiproof new FOLDER --book`` writes."""
