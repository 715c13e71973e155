#!/bin/sh
# Stands in for ISIS-CFD: reads a .sim file and the deformed shape, and writes a force history.
LC_ALL=C awk -v x1="$(cut -d' ' -f1 shape)" -v x2="$(cut -d' ' -f2 shape)" '
/^\*\*\* / { keyword = substr($0, 5); getline; getline; value[keyword] = $1 }
END {
    force = -value["REFERENCE VELOCITY"] ^ 2 * (5 + (x1 - 0.5) ^ 2 + x2 ^ 2 + 10 * value["MADE-UP THRESHOLD"])
    for (i = 1; i <= 12; i++) print "# header line", i > "eff_Fx.dat"
    for (i = 1; i <= 100; i++)
        printf "%14.6E %6d %20.12E\n", i / 10, i, force + (i <= 80 ? 9 : i % 2 - 0.5) > "eff_Fx.dat"
}' "$1"
