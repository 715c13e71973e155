"""How one run is made: write inputs, name the commands, read outputs."""
